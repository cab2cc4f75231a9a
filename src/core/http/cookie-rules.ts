import { matchesAnyGlob, matchesGlob } from '../util/glob.ts'
import { memoised } from '../util/memoised.ts'
import { cookieNames } from './cookies.ts'

const COOKIE_FIELDS = ['dropCookies', 'keepCookies', 'unkeyedCookies', 'keyCookies', 'bypassCookies'] as const

export type CookieField = (typeof COOKIE_FIELDS)[number]

/** One pattern of one rule. The last that names a cookie says whether it is dropped. */
export interface CookieRule {
  field: CookieField
  pattern: string
}

/** `unkeyed` is sent to the origin, but tells no copies or visitors apart. */
export type CookieFate = 'drop' | 'bypass' | 'key' | 'unkeyed' | 'send'

export const NO_COOKIE_RULES: readonly CookieRule[] = []

type Judge = (name: string) => CookieFate

/** Every hit asks about the same few names, and a preset has a hundred patterns. */
const remembered = new WeakMap<readonly CookieRule[], Judge>()

/** Within one rule, the pattern that spells out more of a name comes last, and so decides. */
export function cookieRulesOf(rule: Partial<Record<CookieField, string[]>>): CookieRule[] {
  const lists = rule.keepCookies?.length === 0 ? { ...rule, dropCookies: ['*'] } : rule
  const spelt = ({ pattern }: CookieRule): number => pattern.replaceAll('*', '').length
  return COOKIE_FIELDS.flatMap((field) => (lists[field] ?? []).map((pattern) => ({ field, pattern }))).sort(
    (a, b) => spelt(a) - spelt(b),
  )
}

function patternsOf(rules: readonly CookieRule[], field: CookieField): string[] {
  return rules.flatMap((rule) => (rule.field === field ? [rule.pattern] : []))
}

/** PHP reads `a.b` as `a_b`, and other servers decode names or ignore their case. */
function asAnyServerReads(name: string): string {
  return name
    .replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
    .replace(/\[.*\]$/, '')
    .replace(/[. [+]/g, '_')
    .toLowerCase()
}

/** It stands for the cookies of which no rule says anything else. */
function isCatchAll({ field, pattern }: CookieRule): boolean {
  return field === 'bypassCookies' && pattern === '*'
}

function decide(name: string, rules: readonly CookieRule[]): CookieFate {
  const fields = rules.flatMap((rule) =>
    !isCatchAll(rule) && matchesGlob(rule.pattern, name) ? [rule.field] : [],
  )
  const isKeptOut = fields.length === 0 && rules.some(({ field }) => field === 'keepCookies')
  if (isKeptOut || fields.at(-1) === 'dropCookies') return 'drop'
  if (fields.includes('bypassCookies')) return 'bypass'
  if (fields.includes('keyCookies')) return 'key'
  if (matchesAnyGlob(patternsOf(rules, 'keyCookies').map(asAnyServerReads), asAnyServerReads(name)))
    return 'key'
  if (fields.includes('unkeyedCookies')) return 'unkeyed'
  return rules.some(isCatchAll) ? 'bypass' : 'send'
}

function judgeUnder(rules: readonly CookieRule[]): Judge {
  let judge = remembered.get(rules)
  if (!judge) {
    judge = memoised((name) => decide(name, rules))
    remembered.set(rules, judge)
  }
  return judge
}

/** Some servers end a cookie at a comma or a space, so a value may hide a second name. */
function fateOf(cookie: string, rules: readonly CookieRule[]): CookieFate {
  const fateOfName = judgeUnder(rules)
  const equals = cookie.indexOf('=')
  if (equals > 0 && !/[,\s]/.test(cookie)) return fateOfName(cookie.slice(0, equals))
  const [first = '', ...hidden] = cookieNames(cookie)
  const fate = fateOfName(first)
  const others = hidden.map(fateOfName)
  if (fate === 'bypass' || others.includes('bypass')) return 'bypass'
  if (fate === 'drop') return fate
  const bypassing = patternsOf(rules, 'bypassCookies')
  if (hidden.some((name) => matchesAnyGlob(bypassing, name))) return 'bypass'
  if (fate === 'key' || others.includes('key')) return 'key'
  return others.every((other) => other === 'unkeyed') ? fate : 'send'
}

/** The cookies of a `Cookie` header that have one of these fates, as the client wrote them. */
export function cookiesWith(
  header: string | null | undefined,
  rules: readonly CookieRule[],
  ...fates: CookieFate[]
): string[] {
  const found: string[] = []
  for (const piece of header?.split(';') ?? []) {
    const cookie = piece.trim()
    if (cookie !== '' && fates.includes(fateOf(cookie, rules))) found.push(cookie)
  }
  return found
}

/** Whether `cookiesWith` would find any. Every hit asks, so where a browser wrote the header only names are cut out. */
export function hasCookieWith(
  header: string | null,
  rules: readonly CookieRule[],
  ...fates: CookieFate[]
): boolean {
  if (header === null) return false
  const fateOfName = judgeUnder(rules)
  const mayHideNames = header.includes(',') || header.includes('\t')
  for (let start = 0; ; ) {
    const equals = header.indexOf('=', start)
    const end = header.indexOf(';', start)
    const space = header.indexOf(' ', start)
    const isPlain = equals > start && (end < 0 ? space < 0 : equals < end && space === end + 1)
    if (mayHideNames || !isPlain) return cookiesWith(header, rules, ...fates).length > 0
    if (fates.includes(fateOfName(header.slice(start, equals)))) return true
    if (end < 0) return false
    start = end + 2
  }
}
