import { durationOf, parseSeconds, type ResponseDirectives } from './cache-control.ts'
import type { Freshness, Head } from './copy.ts'
import { parseHttpDate } from './date.ts'
import { headerOf, splitList } from './headers.ts'

/** The site's own say in lifetimes, in milliseconds. */
export interface LifetimePolicy {
  /** Replaces the origin's lifetime. */
  ttl?: number
  /** Applies when the origin gives none. */
  defaultTtl?: number
  negativeTtl: number
  maxHeuristicTtl: number
  staleWhileRevalidate: number
  staleIfError: number
  staleIfUnreachable: number
}

export interface Fetch {
  sentAt: number
  receivedAt: number
  /** The request had a cookie, so a reply that says nothing about caching may be personal. */
  withCookie: boolean
}

const HEURISTIC_SHARE = 0.1
const HEURISTIC_STATUSES = new Set([200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501])
/** What pages are built from. Browsers send a site's cookies with these too. */
const ASSET_TYPES =
  /^\s*((image|font|audio|video)\/|text\/css|(text|application)\/(x-)?javascript|application\/(wasm|(x-)?font))/i
const NEGATIVE_STATUSES = new Set([404, 410])
/** A rule that gives `/assets/*` a year must not give it to an error or a redirect. */
const OVERRIDABLE_STATUSES = new Set([200, 203, 204])

/** Whether a status may be stored without the origin giving it a lifetime (RFC 9111, 3). */
export function allowsHeuristics(status: number, { directives }: ResponseDirectives): boolean {
  return HEURISTIC_STATUSES.has(status) || directives.has('public')
}

export function explicitLifetime(
  { directives, expires }: ResponseDirectives,
  date: number,
): number | undefined {
  const maxAge = durationOf(directives, 's-maxage') ?? durationOf(directives, 'max-age')
  if (maxAge !== undefined || expires === undefined) return maxAge
  return Math.max(0, (parseHttpDate(expires, date) ?? 0) - date)
}

/** A page or a download that a cookie unlocked often has a Last-Modified, and no word on caching. */
function mayBePersonal(head: Head, { directives }: ResponseDirectives, fetch: Fetch): boolean {
  if (!fetch.withCookie || directives.has('public')) return false
  return !ASSET_TYPES.test(headerOf(head.headers, 'content-type') ?? '')
}

function heuristicLifetime(head: Head, date: number, fetch: Fetch, policy: LifetimePolicy): number {
  const modified = parseHttpDate(headerOf(head.headers, 'last-modified'), date)
  if (modified === undefined) {
    return NEGATIVE_STATUSES.has(head.status) && !fetch.withCookie ? policy.negativeTtl : 0
  }
  const wholeSeconds = Math.floor((Math.max(0, date - modified) * HEURISTIC_SHARE) / 1000) * 1000
  return Math.min(wholeSeconds, head.status >= 400 ? policy.negativeTtl : policy.maxHeuristicTtl)
}

function lifetimeOf(
  head: Head,
  response: ResponseDirectives,
  date: number,
  fetch: Fetch,
  policy: LifetimePolicy,
): number {
  if (response.directives.has('no-cache')) return 0
  const explicit = explicitLifetime(response, date)
  const given = OVERRIDABLE_STATUSES.has(head.status)
    ? (policy.ttl ?? explicit ?? policy.defaultTtl)
    : explicit
  const mayGuess = allowsHeuristics(head.status, response) && !mayBePersonal(head, response, fetch)
  return given ?? (mayGuess ? heuristicLifetime(head, date, fetch, policy) : 0)
}

/** RFC 9111, 4.2.3. Date has whole seconds, so the fraction that it lost is not counted as age. */
function initialAge(head: Head, date: number, fetch: Fetch): number {
  const apparent = Math.floor(Math.max(0, fetch.receivedAt - date) / 1000) * 1000
  const stated = parseSeconds(splitList(headerOf(head.headers, 'age'))[0]?.split(';', 1)[0]) ?? 0
  return Math.max(apparent, stated + fetch.receivedAt - fetch.sentAt)
}

export function freshnessOf(
  head: Head,
  response: ResponseDirectives,
  fetch: Fetch,
  policy: LifetimePolicy,
): Freshness {
  const { directives } = response
  const date = parseHttpDate(headerOf(head.headers, 'date'), fetch.receivedAt) ?? fetch.receivedAt
  const lifetime = lifetimeOf(head, response, date, fetch, policy)
  const forbidden = ['no-cache', 'must-revalidate', 'proxy-revalidate'].some((name) => directives.has(name))
  // s-maxage forbids stale use as well, but an origin that adds a stale window to it means that window.
  const neverStale = forbidden || directives.has('s-maxage')
  const takesDefaults = !neverStale && lifetime > 0 && head.status < 400
  const window = (directive: string, fallback: number): number =>
    forbidden ? 0 : (durationOf(directives, directive) ?? (takesDefaults ? fallback : 0))
  return {
    bornAt: fetch.receivedAt - initialAge(head, date, fetch),
    lifetime,
    staleWhileRevalidate: window('stale-while-revalidate', policy.staleWhileRevalidate),
    staleIfError: window('stale-if-error', policy.staleIfError),
    staleIfUnreachable: window('stale-if-error', Math.max(policy.staleIfError, policy.staleIfUnreachable)),
    neverStale,
  }
}
