import { type Directives, durationOf } from './cache-control.ts'
import { type Copy, expiryOf } from './copy.ts'
import type { HeaderReader } from './headers.ts'
import { variantOf } from './vary.ts'

/** What a request asks of a stored reply, in milliseconds (RFC 9111, 5.2.1). */
export interface Wishes {
  maxAge?: number
  minFresh?: number
  maxStale?: number
  /** A tier below is refreshing its own stale copy, and another stale one is of no use to it. */
  noStale?: boolean
  onlyIfCached?: boolean
}

/** What the purge log says of a copy. */
export type Standing =
  | { kind: 'clean' }
  | { kind: 'soft'; at: number } // expired early, at this time
  | { kind: 'unknown' } // the log no longer reaches back to it
  | { kind: 'purged' }

export type Use = 'fresh' | 'stale-while-revalidate' | 'max-stale' | 'revalidate'

export const NO_WISHES: Wishes = {}

/** Reloads are honoured only on request, since they let any client put load on the origin. */
export function wishesOf(directives: Directives, honorReload: boolean): Wishes {
  if (directives.size === 0) return NO_WISHES
  const wishes: Wishes = {
    onlyIfCached: directives.has('only-if-cached'),
    maxStale:
      directives.get('max-stale') === '' ? Number.MAX_SAFE_INTEGER : durationOf(directives, 'max-stale'),
  }
  if (!honorReload) return wishes
  const maxAge = directives.has('no-cache') ? 0 : durationOf(directives, 'max-age')
  return { ...wishes, maxAge, minFresh: durationOf(directives, 'min-fresh') }
}

/**
 * Whether a copy is one for this request. With Authorization it needs the origin's express leave,
 * or a signed-in client would get the anonymous reply.
 */
export function suits(copy: Copy, request: HeaderReader): boolean {
  if (!copy.forAuthorized && request.get('authorization') !== null) return false
  return copy.variant === variantOf(copy.vary, request)
}

/** Milliseconds of freshness left; negative once stale. */
export function ttlOf(copy: Copy, standing: Standing, now: number): number {
  const left = expiryOf(copy) - now
  // Clocks differ between machines, so a soft purge must not depend on its time having passed.
  if (standing.kind === 'soft') return Math.min(left, standing.at - now, -1)
  return copy.lifetime === 0 ? Math.min(left, -1) : left
}

function isVouchedFor(standing: Standing): boolean {
  return standing.kind === 'clean' || standing.kind === 'soft'
}

export function useOf(copy: Copy, standing: Standing, wishes: Wishes, now: number): Use {
  if (!isVouchedFor(standing)) return 'revalidate'
  if (wishes.maxAge !== undefined && Math.max(0, now - copy.bornAt) >= wishes.maxAge) return 'revalidate'
  const ttl = ttlOf(copy, standing, now)
  if (ttl > (wishes.minFresh ?? 0)) return 'fresh'
  if (wishes.noStale || wishes.minFresh !== undefined) return 'revalidate'
  // A client that limits the age wants nothing stale, unless it says how stale (RFC 9111, 5.2.1.1).
  if (wishes.maxAge !== undefined && wishes.maxStale === undefined) return 'revalidate'
  if (-ttl < copy.staleWhileRevalidate) return 'stale-while-revalidate'
  const tolerated = standing.kind === 'clean' && !copy.neverStale && copy.lifetime > 0
  return tolerated && -ttl < (wishes.maxStale ?? 0) ? 'max-stale' : 'revalidate'
}

export type Trouble = 'error' | 'unreachable'

/** On Cloudflare an origin that cannot be reached shows as a 52x or 530, not as an exception. */
export function troubleOf(status: number): Trouble | undefined {
  if ((status >= 520 && status <= 527) || status === 530) return 'unreachable'
  return [500, 502, 503, 504].includes(status) ? 'error' : undefined
}

/** Whether a copy may stand in for an origin in trouble (RFC 5861, 4; RFC 9111, 4.2.4). */
export function canStandIn(copy: Copy, standing: Standing, trouble: Trouble, now: number): boolean {
  const window = trouble === 'error' ? copy.staleIfError : copy.staleIfUnreachable
  return isVouchedFor(standing) && -ttlOf(copy, standing, now) < window
}
