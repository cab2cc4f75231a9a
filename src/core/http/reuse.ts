import { type Directives, durationOf, parseSeconds } from './cache-control.ts'
import { type Copy, expiryOf, type Head } from './copy.ts'
import { parseHttpDate } from './date.ts'
import { headerOf } from './headers.ts'
import { mayShare, type Requester } from './sharing.ts'
import { variantOf } from './vary.ts'

/** What a request asks of a stored reply, in milliseconds (RFC 9111, 5.2.1). */
export interface RequestDirectives {
  maxAge?: number
  minFresh?: number
  maxStale?: number
  /** A tier below is refreshing its own stale copy, and another stale one is of no use to it. */
  noStale?: boolean
  onlyIfCached?: boolean
}

/** What the purge log says of a copy. */
export type PurgeState =
  | { kind: 'clean' }
  | { kind: 'soft'; at: number } // expired early, at this time
  | { kind: 'invalid'; at: number } // changed by a write: of use only if the origin fails
  | { kind: 'unknown' } // the log no longer reaches back to it
  | { kind: 'purged' }

export type Use = 'fresh' | 'stale-while-revalidate' | 'max-stale' | 'revalidate'

export const NO_REQUEST_DIRECTIVES: RequestDirectives = {}

/** Reloads are honoured only on request, since they let any client put load on the origin. */
export function requestDirectivesOf(directives: Directives, honorReload: boolean): RequestDirectives {
  if (directives.size === 0) return NO_REQUEST_DIRECTIVES
  const always: RequestDirectives = {
    onlyIfCached: directives.has('only-if-cached'),
    maxStale:
      directives.get('max-stale') === '' ? Number.MAX_SAFE_INTEGER : durationOf(directives, 'max-stale'),
  }
  if (!honorReload) return always
  const maxAge = directives.has('no-cache') ? 0 : durationOf(directives, 'max-age')
  return { ...always, maxAge, minFresh: durationOf(directives, 'min-fresh') }
}

/** Whether a copy is one for this request. */
export function suits(copy: Copy, request: Requester): boolean {
  return mayShare(copy, request) && copy.variant === variantOf(copy.vary, request)
}

/** Milliseconds of freshness left; negative once stale. */
export function ttlOf(copy: Copy, purgeState: PurgeState, now: number): number {
  const left = expiryOf(copy) - now
  // Clocks differ between machines, so a soft purge must not depend on its time having passed.
  if ('at' in purgeState) return Math.min(left, purgeState.at - now, -1)
  return copy.lifetime === 0 ? Math.min(left, -1) : left
}

function isKnownUnpurged(purgeState: PurgeState): boolean {
  return purgeState.kind !== 'unknown' && purgeState.kind !== 'purged'
}

export function useOf(copy: Copy, purgeState: PurgeState, directives: RequestDirectives, now: number): Use {
  if (!isKnownUnpurged(purgeState) || purgeState.kind === 'invalid') return 'revalidate'
  if (directives.maxAge !== undefined && Math.max(0, now - copy.bornAt) >= directives.maxAge)
    return 'revalidate'
  const ttl = ttlOf(copy, purgeState, now)
  if (ttl > (directives.minFresh ?? 0)) return 'fresh'
  if (directives.noStale || directives.minFresh !== undefined) return 'revalidate'
  // A client that limits the age wants nothing stale, unless it says how stale (RFC 9111, 5.2.1.1).
  if (directives.maxAge !== undefined && directives.maxStale === undefined) return 'revalidate'
  if (-ttl < copy.staleWhileRevalidate) return 'stale-while-revalidate'
  const tolerated = purgeState.kind === 'clean' && !copy.neverStale && copy.lifetime > 0
  return tolerated && -ttl < (directives.maxStale ?? 0) ? 'max-stale' : 'revalidate'
}

export type OriginError = 'error' | 'unreachable'

/**
 * On Cloudflare an origin that cannot be reached shows as a 52x or 530, not as an exception. One that
 * asks to be left alone for a while is as good as unreachable.
 */
export function originErrorOf(status: number, hasRetryAfter = false): OriginError | undefined {
  if ((status >= 520 && status <= 527) || status === 530) return 'unreachable'
  if (hasRetryAfter && (status === 429 || status === 503)) return 'unreachable'
  return [429, 500, 502, 503, 504].includes(status) ? 'error' : undefined
}

/** In milliseconds (RFC 9110, 10.2.3). */
export function retryAfterOf({ headers }: Head, now: number): number | undefined {
  const text = headerOf(headers, 'retry-after')
  const date = parseHttpDate(text, now)
  return date === undefined ? parseSeconds(text) : Math.max(0, date - now)
}

/** Whether a copy may be served stale because the origin fails (RFC 5861, 4; RFC 9111, 4.2.4). */
export function canServeStale(copy: Copy, purgeState: PurgeState, error: OriginError, now: number): boolean {
  const window = error === 'error' ? copy.staleIfError : copy.staleIfUnreachable
  return isKnownUnpurged(purgeState) && -ttlOf(copy, purgeState, now) < window
}
