import type { Body } from '../../core/body/body.ts'
import { type Copy, isAlwaysRevalidated } from '../../core/http/copy.ts'
import { type OriginError, originErrorOf, retryAfterOf, suits } from '../../core/http/reuse.ts'
import { mayShare } from '../../core/http/sharing.ts'
import { mayDifferForOthers } from '../../core/http/status.ts'
import type { Failure } from './backoff.ts'
import { type FetchOutcome, type LockOutcome, TURN_MS } from './cache-lock.ts'
import { type Lesson, likenessOf, type Prediction } from './predictor.ts'
import { type CacheRequest, headIn, type Reply, requesterOf } from './request.ts'

// The read path's decisions. Each is a function of its arguments alone.

/** Others' fetches that one request waits for, before it fetches for itself. */
const MAX_WAITS = 4
/** One error may be its request's own. After this many, a waiter stops hoping for another's reply. */
const MAX_ERRORS = 2
const RETRY_MS = 1000
/** A slow reply to an identified request is likely its own, such as a long poll. */
const IDENTIFIED_PATIENCE_MS = 2 * TURN_MS

/** What has happened to a request at this tier so far. */
export interface History {
  arrivedAt: number
  waits: number
  /** Errors in a row that were all outages, or all refusals of a request. */
  errors: number
  wasOutage?: boolean
  /** From a copy that was of another variant. */
  vary?: string[]
  /** Set once the request is to take no lock. */
  alone?: Way
}

/** How a request is fetched. */
export interface Way {
  /** `origin` skips the tiers above. */
  via: 'tiers' | 'origin'
  /** False if another request is already storing the object here. */
  store: boolean
  /** The tiers are skipped on a guess, so they may have a copy after all. */
  isGuess?: boolean
}

export type MissPlan =
  | { kind: 'lock' | 'fetch'; way: Way }
  /** Answered without a fetch: a shield has no copy, or the edge is to ask in another form. */
  | { kind: 'absent' }
  | { kind: 'pass'; mark: 'direct' | 'sliced' }

export type AfterWait =
  | { kind: 'share'; copy: Copy; open(): Promise<Body | undefined> }
  | { kind: 'answer'; reply: Reply }
  | { kind: 'again'; history: History }

export interface Place {
  isEdge: boolean
  /** Under a cap on fetches, even what is uncacheable goes through the root, which counts them. */
  isCapped: boolean
}

const THROUGH_TIERS: Way = { via: 'tiers', store: true }

function shortcut({ isCapped }: Place): Way {
  return { via: isCapped ? 'tiers' : 'origin', store: true }
}

export function planMiss(
  request: CacheRequest,
  prediction: Prediction | undefined,
  history: History,
  place: Place,
): MissPlan {
  const { directives, slice } = request
  // An edge may still ask its shield. Nobody is to wait for a fetch that will not go to the origin.
  if (directives.onlyIfCached)
    return place.isEdge ? { kind: 'fetch', way: THROUGH_TIERS } : { kind: 'absent' }
  if (prediction === 'sliced' && !slice) return { kind: 'pass', mark: 'sliced' }
  // A range that cannot be cached is fetched as the client wrote it, not as a slice.
  if (slice && (prediction === 'hit-for-pass' || history.alone?.via === 'origin'))
    return { kind: 'pass', mark: 'direct' }
  if (history.alone) return { kind: 'fetch', way: history.alone }
  if (prediction === 'hit-for-pass') return { kind: 'fetch', way: shortcut(place) }
  const way = prediction === 'likely-private' ? { ...shortcut(place), isGuess: true } : THROUGH_TIERS
  return { kind: directives.maxAge === 0 || history.waits >= MAX_WAITS ? 'fetch' : 'lock', way }
}

/** When a waiter with no stale copy to fall back on gives up. A copy that suits it shows that others' replies will. */
export function giveUpAt(request: CacheRequest, history: History, hasCopy: boolean): number {
  if (request.identity === 'anonymous' || hasCopy) return Number.POSITIVE_INFINITY
  return history.arrivedAt + IDENTIFIED_PATIENCE_MS - (request.waited ?? 0)
}

export function afterWait(
  outcome: Exclude<LockOutcome, { kind: 'acquired' }>,
  request: CacheRequest,
  before: History,
  place: Place,
): AfterWait {
  const history = { ...before, waits: before.waits + 1 }
  const again = (changes?: Partial<History>): AfterWait => ({
    kind: 'again',
    history: { ...history, ...changes },
  })
  // A shield hands its waiters back to their edges, so that private replies do not all cross one object.
  const leave = (mark: 'direct' | 'alone'): AfterWait =>
    place.isEdge || place.isCapped
      ? again({ alone: shortcut(place) })
      : { kind: 'answer', reply: { kind: 'pass', mark, trail: [] } }
  switch (outcome.kind) {
    case 'copy':
    case 'joined': {
      const { copy, open } = outcome
      if (suits(copy, requesterOf(request))) return { kind: 'share', copy, open }
      return mayShare(copy, requesterOf(request)) ? again({ vary: copy.vary }) : leave('alone')
    }
    case 'uncacheable':
      // It may have been private only because of who led.
      if (outcome.likeness === likenessOf(request)) return leave('direct')
      return again()
    case 'sliced':
      return request.slice || request.headOnly
        ? again()
        : { kind: 'answer', reply: { kind: 'pass', mark: 'sliced', trail: [] } }
    case 'error': {
      const { reply, error, status = 0 } = outcome
      const wasOutage = error !== undefined && status !== 429
      // One odd client's refusal, and then a passing 500, do not show that the next fetch will fail.
      const errors = wasOutage === before.wasOutage ? before.errors + 1 : 1
      const hasWaitedEnough = errors >= MAX_ERRORS || (reply?.kind === 'failure' && reply.timedOut)
      if (!hasWaitedEnough) return again({ errors, wasOutage })
      if (reply && (reply.kind === 'failure' || request.identity === 'anonymous'))
        return { kind: 'answer', reply }
      if (!error || status < 502) return leave('alone')
      // The origin is down for requests like this one, but its error page may be the leader's own.
      if (outcome.identity === request.identity) {
        const pause = { error, status, ms: outcome.retryAfterMs ?? RETRY_MS }
        return { kind: 'answer', reply: { kind: 'failure', timedOut: false, pause, trail: [] } }
      }
      return errors > MAX_ERRORS ? leave('alone') : again({ errors, wasOutage })
    }
    case 'redirect':
      return request.role === 'home' ? { kind: 'answer', reply: { ...outcome, trail: [] } } : again()
    case 'timeout':
      return again({ alone: THROUGH_TIERS })
    case 'abandoned':
      return again()
  }
}

/** What went wrong at the origin, if anything did. */
export function failureIn(reply: Reply, now: number): Failure | undefined {
  if (reply.kind === 'failure') {
    const { pause } = reply
    return pause
      ? { error: pause.error, status: pause.status, retryAfterMs: pause.ms }
      : { error: 'unreachable' }
  }
  const head = headIn(reply)
  const retryAfterMs = head && retryAfterOf(head, now)
  const error = head && originErrorOf(head.status, retryAfterMs !== undefined)
  return error && { error, status: head.status, retryAfterMs }
}

/** Whether a copy that may be served stale on `fallback` may also be on `error`. */
export function covers(fallback: OriginError | undefined, error: OriginError): boolean {
  return fallback === 'error' || fallback === error
}

function lessonOfUncacheable(status: number): Lesson {
  if (status === 404 || status === 410) return 'missing'
  return status === 302 || status === 303 || status === 307 ? 'redirected' : 'uncacheable'
}

export function lessonOf(reply: Reply): Lesson | undefined {
  if (reply.kind === 'pass')
    return reply.mark === 'alone' ? undefined : reply.mark === 'sliced' ? 'sliced' : 'uncacheable'
  if (reply.kind === 'copy') {
    if (isAlwaysRevalidated(reply.copy)) return lessonOfUncacheable(reply.copy.status)
    if (reply.copy.slice) return 'sliced'
    return reply.copy.status < 400 ? 'cacheable' : undefined
  }
  if (reply.kind !== 'private' || mayDifferForOthers(reply.head.status)) return undefined
  return reply.refusal === 'sliced' ? 'sliced' : lessonOfUncacheable(reply.head.status)
}

/** An outage is the same for all, unlike a 500 or a 429 that one odd client can earn. */
function isSharedOutage(reply: Reply, request: CacheRequest): boolean {
  if (reply.kind === 'failure') return !request.background && (!reply.pause || !request.fallback)
  if (reply.kind !== 'private' || !(reply.body instanceof Uint8Array)) return false
  const isPlain = request.identity === 'anonymous' && !request.headOnly && reply.refusal === 'status'
  return isPlain && reply.head.status > 501 && reply.head.headers.every(([name]) => name !== 'set-cookie')
}

/** What the waiters hear of a reply that is not shared as a copy. */
export function outcomeOf(reply: Reply, request: CacheRequest, failure: Failure | undefined): FetchOutcome {
  if (reply.kind === 'redirect') return { kind: 'redirect', node: reply.node }
  if (failure) {
    const shared = isSharedOutage(reply, request) ? { ...reply, trail: [] } : undefined
    return { kind: 'error', ...failure, identity: request.identity, reply: shared }
  }
  const lesson = lessonOf(reply)
  if (lesson === 'sliced') return { kind: 'sliced' }
  if (lesson === 'redirected') return { kind: 'error' }
  if (lesson || reply.kind === 'pass') return { kind: 'uncacheable', likeness: likenessOf(request) }
  return reply.kind === 'private' ? { kind: 'error' } : { kind: 'abandoned' }
}
