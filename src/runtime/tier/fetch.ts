import { gather, metered } from '../../core/body/body.ts'
import { type Copy, isAlwaysRevalidated } from '../../core/http/copy.ts'
import { saysNothingOfObject } from '../../core/http/status.ts'
import { hasReliableValidator } from '../../core/http/validation.ts'
import { KiB } from '../../core/util/units.ts'
import type { Backoff } from './backoff.ts'
import type { Fetch } from './cache-lock.ts'
import { covers, failureIn, lessonOf, outcomeOf, type Way } from './decisions.ts'
import { startFill } from './fill.ts'
import type { Fetched } from './ports.ts'
import type { Predictor } from './predictor.ts'
import { type CacheRequest, type CopyReply, discardReply, headIn, type Reply } from './request.ts'
import { storeInSlices } from './slicer.ts'
import type { Transaction } from './transaction.ts'

const PROVEN_BYTES = 256 * KiB

interface Led {
  reply: Reply
  /** Settles when the store has had its chance, and the fetch may end. */
  done?: Promise<unknown>
}

/** What a tier remembers of earlier replies. */
interface Memory {
  predictor: Predictor
  backoff: Backoff
}

/** The copy to revalidate: our own, or else the caller's if we would not store a whole reply anyway. */
function copyToRevalidate(transaction: Transaction): Copy | undefined {
  const { request, ports } = transaction
  const copy =
    transaction.copy ?? (request.held && !ports.store.wants(request, request.held) ? request.held : undefined)
  const state = copy && transaction.purgeStateOf(copy).kind
  // A write may have come within the second that Last-Modified names.
  return state === 'purged' ||
    (state === 'invalid' && copy && !hasReliableValidator(copy.headers, Date.now()))
    ? undefined
    : copy
}

/** A stale copy cannot take over from a body that has begun, so a small one is first seen to its end. */
async function proven(transaction: Transaction, reply: Reply): Promise<Reply> {
  if (reply.kind !== 'copy' || !reply.body || reply.body instanceof Uint8Array) return reply
  const { size } = reply.copy
  // A body of unknown length may be meant to trickle, so it waits only under `stale-if-error`.
  if (
    (size ?? 0) > PROVEN_BYTES ||
    !covers(transaction.fallback, size === undefined ? 'error' : 'unreachable')
  )
    return reply
  try {
    // Readers who have a stale copy do not wait this long.
    const body = await gather(reply.body, PROVEN_BYTES, transaction.ports.settings().http.originTimeout)
    if (!(body instanceof Uint8Array)) return { ...reply, body }
    if (body.length === (size ?? body.length))
      return { ...reply, copy: { ...reply.copy, size: body.length }, body }
  } catch {
    discardReply(reply)
  }
  return { kind: 'failure', timedOut: false, trail: reply.trail }
}

function isWorthWriting(copy: Copy, before: Copy | undefined): boolean {
  if (before?.bodyId !== copy.bodyId) return true
  const isNewer = copy.bornAt > before.bornAt || copy.seq > before.seq
  return isNewer && !(isAlwaysRevalidated(copy) && isAlwaysRevalidated(before) && copy.staleIfError === 0)
}

function store(
  transaction: Transaction,
  fetch: Fetch,
  reply: CopyReply,
  mayKeep: boolean,
  { predictor }: Memory,
): Led {
  const { request, ports } = transaction
  const copy = ports.log.restamped(reply.copy)
  const before = transaction.copy
  const isUnchanged = before?.bodyId === copy.bodyId
  const body = reply.body ?? (isUnchanged ? transaction.take()?.body : undefined)
  // A fallback origin's reply takes no copy's place. Nor is it kept for an error, which one odd client can earn.
  const isPassing =
    copy.fromFallbackOrigin && (copy.fromFallbackOrigin === 'error' || (before ?? request.held) !== undefined)
  const isWanted =
    mayKeep && !isPassing && isWorthWriting(copy, before) && transaction.purgeStateOf(copy).kind !== 'purged'
  const stored = body !== undefined && isWanted && ports.store.wants(request, copy)
  // A stored copy takes the old one's place by itself, and removing that first could race with it.
  const isReplaced = stored && before?.key === copy.key && before.variant === copy.variant
  if (before && !isUnchanged && !isReplaced && !isPassing) transaction.drop()
  transaction.release()
  const moved = (): void => {
    fetch.movedAt = Date.now()
  }
  const arriving = body && (body instanceof Uint8Array ? body : metered(body, moved))
  const fill =
    arriving && startFill(transaction, copy, arriving, { stored, isFromShield: reply.trail.length > 0 })
  fetch.release(
    isAlwaysRevalidated(copy)
      ? outcomeOf(reply, request, undefined)
      : { kind: 'copy', copy, open: async () => fill?.open() },
  )
  const hop = transaction.forwarded({ fwdStatus: reply.body ? undefined : 304, stored })
  const done = fill?.done.then(
    (end) => end === 'too-large' && predictor.learn(request, 'uncacheable', Date.now()),
  )
  return { reply: { ...reply, copy, body: fill?.body, trail: [...reply.trail, hop] }, done }
}

/** The tiers that were skipped may have a copy to stand in for a failing origin. */
async function copyFromAbove(
  { ports, context }: Transaction,
  request: CacheRequest,
  failed: Reply,
): Promise<Fetched | undefined> {
  // An origin that hangs is not waited for twice.
  const onlyIfCached = failed.kind === 'failure' && failed.timedOut
  const above = await ports.upstream(
    { ...request, directives: { ...request.directives, onlyIfCached } },
    'tiers',
    context,
  )
  const isCopy = above.reply.kind === 'copy'
  discardReply(isCopy ? failed : above.reply)
  return isCopy ? above : undefined
}

/** If a shield hands the request back, the edge goes to the origin for itself. */
async function fetchUpstream(
  transaction: Transaction,
  upward: CacheRequest,
  fetch: Fetch,
  way: Way,
  { predictor }: Memory,
): Promise<Fetched> {
  const { ports, context } = transaction
  const request = {
    ...upward,
    seq: fetch.seq,
    held: copyToRevalidate(transaction),
    fallback: transaction.fallback,
  }
  const fetched = await ports.upstream(request, way.via, context)
  const { reply } = fetched
  if (way.isGuess && way.via === 'origin' && failureIn(reply, Date.now()))
    return (await copyFromAbove(transaction, request, reply)) ?? fetched
  if (!ports.isEdge || reply.kind !== 'pass' || reply.mark === 'sliced' || request.slice) return fetched
  if (reply.mark === 'direct') predictor.learn(request, 'uncacheable', Date.now())
  fetch.release(outcomeOf(reply, request, undefined))
  return ports.upstream({ ...request, checkPending: false }, 'origin', context)
}

/** Fetches from upstream, learns from the reply, starts to store it, and releases the lock. */
export async function fetchAndStore(
  transaction: Transaction,
  upward: CacheRequest,
  fetch: Fetch,
  way: Way,
  memory: Memory,
): Promise<Led> {
  const { request, ports } = transaction
  const { predictor, backoff } = memory
  const { fallback } = transaction
  const hasFallback = fallback !== undefined
  const fetched = await fetchUpstream(transaction, upward, fetch, way, memory)
  const reply = await proven(transaction, fetched.reply)

  const now = Date.now()
  const failure = failureIn(reply, now)
  const isOriginsOwn = !headIn(reply)?.fromFallbackOrigin
  const lesson = isOriginsOwn ? lessonOf(reply) : undefined
  if (failure && hasFallback) backoff.failed(request, failure, now)
  if (lesson && !failure) backoff.succeeded(request)
  if (lesson && !failure) predictor.learn(request, lesson, now)

  const stale = transaction.serveStale(failure?.error, { trail: reply.trail, status: failure?.status })
  // An error with a lifetime of its own must not take the place of a copy that is served for it, here or below.
  if (reply.kind === 'copy' && !(failure && covers(fallback, failure.error))) {
    // The reader was given the stale copy meanwhile, so the body that this 304 confirms must be opened again.
    if (!reply.body && transaction.servedStale) transaction.hold((await ports.store.find(request)).held)
    return store(transaction, fetch, reply, fetched.keep && way.store, memory)
  }
  const outcome = outcomeOf(reply, { ...request, fallback: hasFallback ? 'error' : undefined }, failure)
  if (stale) {
    fetch.release(outcome)
    discardReply(reply)
    return { reply: stale }
  }
  if (reply.kind !== 'private') {
    fetch.release(outcome)
    return { reply: { ...reply, trail: [...reply.trail, transaction.forwarded()] } }
  }
  // What the origin tells one identified reader says nothing of the copy that the others share.
  if (isOriginsOwn && !saysNothingOfObject(reply.head.status) && request.identity === 'anonymous')
    transaction.drop()
  const slicing = storeInSlices(ports, reply, fetched.firstSlice)
  const released = (slicing?.begun ?? Promise.resolve()).then(() => fetch.release(outcome))
  const hop = transaction.forwarded({ stored: slicing !== undefined, detail: reply.refusal })
  return {
    reply: { ...reply, body: slicing?.body ?? reply.body, trail: [...reply.trail, hop] },
    done: released,
  }
}
