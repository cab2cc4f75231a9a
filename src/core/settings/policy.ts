import type { ReplyPolicy } from '../http/client-headers.ts'
import { cookieRulesOf } from '../http/cookie-rules.ts'
import type { HeaderEdit, RequestPolicy } from '../http/header-rules.ts'
import type { KeyPolicy } from '../http/key.ts'
import type { SharingPolicy } from '../http/sharing.ts'
import type { StoragePolicy } from '../http/storability.ts'
import { EFFECT_NAMES, type EffectName, type Effects, type Rule } from './rule-schema.ts'
import type { Settings } from './settings.ts'

/** What all the rules that match a URL come to. */
export interface Policy extends StoragePolicy, KeyPolicy, SharingPolicy, RequestPolicy, ReplyPolicy {
  cookies: RequestPolicy['cookies']
  origin?: string
  fallbackOrigin?: string
  fallbackAfter: number
  /** In place of `purge.maxLag`, if it is longer. */
  purgeLag?: number
  purgeAllQueries: boolean
  retryWithCookies?: boolean
  revalidate?: boolean
  invalidateOnWrite: boolean
  bypass: boolean
  bypassHeaders: string[]
  bypassQuery: string[]
}

const FALLBACK_AFTER_MS = 10_000

/** The parts of a rule that can only make caching safer. */
export function cautiousPart(rule: Rule): Rule {
  const { source, bypassCookies, bypassHeaders, bypassQuery, keyHeaders, keyCookies } = rule
  return {
    ...{ source, bypassCookies, bypassHeaders, bypassQuery, keyHeaders, keyCookies },
    removeRequestHeaders: [
      ...(rule.removeRequestHeaders ?? []),
      ...Object.keys(rule.setRequestHeaders ?? {}),
    ],
    removeResponseHeaders: rule.removeResponseHeaders,
    bypass: rule.bypass || undefined,
    unknownCookiesMatter: rule.unknownCookiesMatter || undefined,
    strictSharing: rule.strictSharing || undefined,
    isCautious: true,
  }
}

/** Each rule, less the fields that a later one resets. */
export function afterResets(rules: Rule[]): Rule[] {
  return rules.map((rule, index) => {
    const reset = rules.slice(index + 1).flatMap((later) => later.reset ?? [])
    return { ...rule, ...Object.fromEntries(reset.map((name) => [name, undefined])) }
  })
}

/** These list alternatives, so a later list replaces an earlier one. */
const CHOICES: EffectName[] = ['acceptTypes', 'languages']

/** A later value replaces an earlier one, and lists and tables add up. */
function combined(rules: Rule[]): Effects {
  const effects: Record<string, unknown> = {}
  for (const rule of rules) {
    for (const name of EFFECT_NAMES) {
      const [before, value] = [effects[name], rule[name]]
      if (value === undefined) continue
      if (typeof before !== 'object' || typeof value !== 'object' || CHOICES.includes(name))
        effects[name] = value
      else effects[name] = Array.isArray(before) ? before.concat(value) : { ...before, ...value }
    }
  }
  return effects
}

function editsOf(remove: string[] = [], set: Record<string, HeaderEdit['value']> = {}): HeaderEdit[] {
  return [
    ...remove.map((name) => ({ name })),
    ...Object.entries(set).map(([name, value]) => ({ name, value })),
  ]
}

/** An owner who names the cookies that bypass has named all that matter. One who keeps a cookie says that it does. */
function unknownCookiesMatter(rules: Rule[]): boolean {
  if (rules.some((rule) => rule.keepCookies?.length)) return true
  return !rules.some((rule) => rule.bypassCookies?.length && !rule.isCautious)
}

/** A cookie that is named for the whole site must not undo the exception for a folder of assets. */
function exceptionsLast(rules: Rule[]): Rule[] {
  return rules.toSorted((a, b) => Number(a.path !== undefined) - Number(b.path !== undefined))
}

export function policyOf({ http }: Settings, matching: Rule[]): Policy {
  const rules = afterResets(matching)
  return {
    credentialHeaders: http.credentialHeaders,
    negativeTtl: http.negativeTtl,
    maxHeuristicTtl: http.maxHeuristicTtl,
    staleIfUnreachable: http.staleIfUnreachable,
    maxObjectSize: http.maxObjectSize,
    fallbackAfter: FALLBACK_AFTER_MS,
    staleWhileRevalidate: 0,
    staleIfError: 0,
    stripSetCookie: false,
    shareEvenIfPersonal: false,
    unknownCookiesMatter: unknownCookiesMatter(rules),
    sortQuery: false,
    ignoreQuery: [],
    keyHeaders: [],
    purgeAllQueries: false,
    invalidateOnWrite: true,
    bypass: false,
    bypassHeaders: [],
    bypassQuery: [],
    ...combined(rules),
    cookies: exceptionsLast(rules).flatMap(cookieRulesOf),
    requestEdits: rules.flatMap((rule) => editsOf(rule.removeRequestHeaders, rule.setRequestHeaders)),
    responseEdits: rules.flatMap((rule) => editsOf(rule.removeResponseHeaders, rule.setResponseHeaders)),
  }
}
