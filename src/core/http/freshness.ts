import { durationOf, parseSeconds, responseDirectivesOf } from './cache-control.ts'
import type { Freshness, Head } from './copy.ts'
import { parseHttpDate } from './date.ts'
import { headerOf, splitList } from './headers.ts'

/** The site's own say in lifetimes, in milliseconds. */
export interface LifetimePolicy {
  /** Replaces the origin's lifetime. */
  ttl?: number
  /** Applies when the origin gives none. */
  defaultTtl?: number
  /** These two outrank the two above, and are the only way to give an error or a redirect a lifetime. */
  ttlByStatus?: Record<string, number>
  defaultTtlByStatus?: Record<string, number>
  negativeTtl: number
  maxHeuristicTtl: number
  staleWhileRevalidate: number
  staleIfError: number
  staleIfUnreachable: number
}

export interface Timing {
  sentAt: number
  receivedAt: number
}

/** The site's own lifetimes count from receipt. The origin's, and guesses, count from when the reply was made. */
export interface Lifetime {
  ms: number
  /** The origin, a rule's field, or a guess. */
  by:
    | 'origin'
    | 'ttl'
    | 'defaultTtl'
    | 'ttlByStatus'
    | 'defaultTtlByStatus'
    | 'negativeTtl'
    | 'last-modified'
    | 'nobody'
  countsFrom: 'receipt' | 'origin'
}

const HEURISTIC_SHARE = 0.1
const HEURISTIC_STATUSES = new Set([200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501])
const NEGATIVE_STATUSES = new Set([404, 410])
/** A rule that gives `/assets/*` a year must not give it to an error or a redirect. */
const OVERRIDABLE_STATUSES = new Set([200, 203, 204])

/** Whether a status may be stored without the origin giving it a lifetime (RFC 9111, 3). */
export function allowsHeuristics(head: Head): boolean {
  return HEURISTIC_STATUSES.has(head.status) || responseDirectivesOf(head.headers).directives.has('public')
}

function dateOf(head: Head, now: number): number {
  return parseHttpDate(headerOf(head.headers, 'date'), now) ?? now
}

/** Undefined if the origin gives none. */
export function originLifetime(head: Head, now: number): number | undefined {
  const { directives, expires } = responseDirectivesOf(head.headers)
  const maxAge = durationOf(directives, 's-maxage') ?? durationOf(directives, 'max-age')
  if (maxAge !== undefined || expires === undefined) return maxAge
  const date = dateOf(head, now)
  return Math.max(0, (parseHttpDate(expires, date) ?? 0) - date)
}

function heuristicLifetime(head: Head, now: number, policy: LifetimePolicy): Lifetime {
  const modified = parseHttpDate(headerOf(head.headers, 'last-modified'), now)
  if (modified === undefined) {
    return NEGATIVE_STATUSES.has(head.status)
      ? { ms: policy.negativeTtl, by: 'negativeTtl', countsFrom: 'receipt' }
      : { ms: 0, by: 'nobody', countsFrom: 'receipt' }
  }
  const wholeSeconds = Math.floor((Math.max(0, dateOf(head, now) - modified) * HEURISTIC_SHARE) / 1000) * 1000
  return head.status >= 400
    ? { ms: Math.min(wholeSeconds, policy.negativeTtl), by: 'last-modified', countsFrom: 'receipt' }
    : { ms: Math.min(wholeSeconds, policy.maxHeuristicTtl), by: 'last-modified', countsFrom: 'origin' }
}

export function isRuledByStatus(status: number, policy: LifetimePolicy): boolean {
  return (policy.ttlByStatus?.[status] ?? policy.defaultTtlByStatus?.[status]) !== undefined
}

export function takesRuledLifetime(status: number, policy: LifetimePolicy): boolean {
  return OVERRIDABLE_STATUSES.has(status) || isRuledByStatus(status, policy)
}

function ruledLifetime(status: number, isGiven: boolean, policy: LifetimePolicy): Lifetime | undefined {
  const isPlain = OVERRIDABLE_STATUSES.has(status)
  const candidates: [Lifetime['by'], number | undefined][] = [
    ['ttlByStatus', policy.ttlByStatus?.[status]],
    ['ttl', isPlain ? policy.ttl : undefined],
    ['defaultTtlByStatus', isGiven ? undefined : policy.defaultTtlByStatus?.[status]],
    ['defaultTtl', isPlain && !isGiven ? policy.defaultTtl : undefined],
  ]
  for (const [by, ms] of candidates) if (ms !== undefined) return { ms, by, countsFrom: 'receipt' }
  return undefined
}

export function lifetimeOf(head: Head, now: number, policy: LifetimePolicy): Lifetime {
  const given = originLifetime(head, now)
  const ruled = ruledLifetime(head.status, given !== undefined, policy)
  if (ruled) return ruled
  if (given === undefined && allowsHeuristics(head)) return heuristicLifetime(head, now, policy)
  return { ms: given ?? 0, by: given === undefined ? 'nobody' : 'origin', countsFrom: 'origin' }
}

/** RFC 9111, 4.2.3. Date has whole seconds, so the fraction that it lost is not counted as age. */
function initialAge(head: Head, { sentAt, receivedAt }: Timing): number {
  const apparent = Math.floor(Math.max(0, receivedAt - dateOf(head, receivedAt)) / 1000) * 1000
  const stated = parseSeconds(splitList(headerOf(head.headers, 'age'))[0]?.split(';', 1)[0]) ?? 0
  return Math.max(apparent, stated + receivedAt - sentAt)
}

export function freshnessOf(head: Head, timing: Timing, policy: LifetimePolicy): Freshness {
  const { directives } = responseDirectivesOf(head.headers)
  const { ms, countsFrom } = lifetimeOf(head, timing.receivedAt, policy)
  const lifetime = directives.has('no-cache') ? 0 : ms
  const age = initialAge(head, timing)
  const forbidden = ['no-cache', 'must-revalidate', 'proxy-revalidate'].some((name) => directives.has(name))
  // s-maxage forbids stale use too. A window that the origin or a rule names overrides that; our default does not.
  const neverStale = forbidden || directives.has('s-maxage')
  const byDefault = neverStale || lifetime === 0 ? 0 : policy.staleIfUnreachable
  const window = (directive: string, sites: number): number =>
    forbidden ? 0 : (durationOf(directives, directive) ?? (head.status < 400 ? sites : 0))
  return {
    bornAt: timing.receivedAt - (countsFrom === 'origin' ? age : 0),
    priorAge: countsFrom === 'origin' ? undefined : age,
    lifetime,
    // With no lifetime before it, this window would start caching what the origin makes anew each time.
    staleWhileRevalidate: window('stale-while-revalidate', lifetime > 0 ? policy.staleWhileRevalidate : 0),
    staleIfError: window('stale-if-error', policy.staleIfError),
    staleIfUnreachable: window('stale-if-error', Math.max(policy.staleIfError, byDefault)),
    neverStale,
  }
}
