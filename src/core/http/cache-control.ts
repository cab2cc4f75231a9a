import { parseDictionary } from 'structured-headers'
import { type HeaderList, headerOf, splitList } from './headers.ts'

/** Directive names in lower case, each with its argument or `''`. */
export type Directives = ReadonlyMap<string, string>

export const NO_DIRECTIVES: Directives = new Map()

const LARGEST_DELTA_SECONDS = 2 ** 31
const FORBIDDING = new Set(['private', 'no-store', 'no-cache'])
/** A site that comes from another CDN may rely on these to keep a reply out of it. They grant nothing here. */
const OTHER_CDNS_FIELDS = ['cloudflare-cdn-cache-control', 'surrogate-control']
const TAKES_SECONDS = new Set(['max-age', 's-maxage', 'stale-while-revalidate', 'stale-if-error'])

export function parseCacheControl(value: string | null | undefined): Directives {
  if (!value) return NO_DIRECTIVES
  const directives = new Map<string, string>()
  for (const member of splitList(value)) {
    const equals = member.indexOf('=')
    const name = (equals < 0 ? member : member.slice(0, equals)).trim().toLowerCase()
    const argument = equals < 0 ? '' : member.slice(equals + 1).trim()
    if (!directives.has(name)) directives.set(name, argument.replace(/^"(.*)"$/, '$1'))
  }
  // A stray quote or a semicolon for a comma must not hide that a reply is private.
  const unquoted = value.replace(/="[^"]*"/g, '')
  for (const [word] of unquoted.matchAll(/(?<![\w=-])(?:private|no-store|no-cache)(?![\w-])/gi)) {
    directives.set(word.toLowerCase(), '')
  }
  return directives
}

/** RFC 9213. Undefined when the field is absent, empty or malformed, so that Cache-Control applies. */
function parseTargeted(value: string | undefined): Directives | undefined {
  if (!value) return undefined
  const directives = new Map<string, string>()
  try {
    for (const [name, [argument]] of parseDictionary(value)) {
      if (TAKES_SECONDS.has(name) && !Number.isInteger(argument)) return undefined
      if (argument !== false) directives.set(name, typeof argument === 'number' ? String(argument) : '')
    }
  } catch {
    return undefined
  }
  return directives.size > 0 ? directives : undefined
}

export interface ResponseDirectives {
  directives: Directives
  /** Absent when CDN-Cache-Control is in force, since that overrides Expires too. */
  expires?: string
}

/** What a reply tells a CDN to do. */
export function responseDirectivesOf(headers: HeaderList): ResponseDirectives {
  const forCdns = headerOf(headers, 'cdn-cache-control')
  const targeted = parseTargeted(forCdns)
  const general = targeted ?? parseCacheControl(headerOf(headers, 'cache-control'))
  // A malformed field grants nothing, but a slip such as `Private` must not get a personal reply shared.
  const fields = [targeted ? undefined : forCdns, ...OTHER_CDNS_FIELDS.map((name) => headerOf(headers, name))]
  const forbidden = fields
    .flatMap((field) => [...parseCacheControl(field)])
    .filter(([name]) => FORBIDDING.has(name))
  return {
    directives: forbidden.length > 0 ? new Map([...general, ...forbidden]) : general,
    expires: targeted ? undefined : headerOf(headers, 'expires'),
  }
}

/** Delta-seconds as milliseconds; undefined unless the text is all digits. */
export function parseSeconds(text: string | undefined): number | undefined {
  if (text === undefined || !/^\d+$/.test(text)) return undefined
  return Math.min(Number(text), LARGEST_DELTA_SECONDS) * 1000
}

/** A directive's duration. A malformed one counts as zero, which errs on the side of asking the origin. */
export function durationOf(directives: Directives, name: string): number | undefined {
  return directives.has(name) ? (parseSeconds(directives.get(name)) ?? 0) : undefined
}
