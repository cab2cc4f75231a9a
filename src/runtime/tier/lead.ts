import { gather } from '../../core/body/body.ts'
import type { Copy } from '../../core/http/copy.ts'
import { KiB } from '../../core/util/units.ts'
import { startFill } from './fill.ts'
import { carried, type Flight, land } from './flights.ts'
import { hasCredentials, isAlwaysRevalidated, type Marks, markOf, saysNothingOfObject } from './marks.ts'
import { type CopyReply, discardReply, type Reply, statusOf } from './request.ts'
import { originErrorIn, type Visit } from './visit.ts'

const PROVEN_BYTES = 256 * KiB
const PROVING_MS = 5000

export interface Led {
  reply: Reply
  /** Settles when the flight may end. */
  done?: Promise<unknown>
}

/** The copy to revalidate: our own, or else the asker's if we would not store a whole reply anyway. */
function basisOf(visit: Visit): Copy | undefined {
  const { request, ports, copy } = visit
  if (copy || !request.held) return copy
  return visit.purgeStateOf(request.held).kind === 'purged' || ports.store.wants(request, request.held)
    ? undefined
    : request.held
}

/** A stale copy cannot stand in for a body that has begun, so a small one is first seen to its end. */
async function proven(visit: Visit, reply: Reply): Promise<Reply> {
  if (reply.kind !== 'copy' || !reply.body || reply.body instanceof Uint8Array) return reply
  const { size } = reply.copy
  // A body of unknown length may be meant to trickle, so it waits only under `stale-if-error`.
  if ((size ?? 0) > PROVEN_BYTES || !visit.mayServeStale(size === undefined ? 'error' : 'unreachable'))
    return reply
  try {
    const body = await gather(reply.body, PROVEN_BYTES, PROVING_MS)
    if (!(body instanceof Uint8Array)) return { ...reply, body }
    if (body.length === (size ?? body.length))
      return { ...reply, copy: { ...reply.copy, size: body.length }, body }
  } catch {
    discardReply(reply)
  }
  return { kind: 'failure', timedOut: false, trail: reply.trail }
}

function withCopy(visit: Visit, flight: Flight, marks: Marks, reply: CopyReply, mayKeep: boolean): Led {
  const { request, ports } = visit
  const copy = ports.log.restamped(reply.copy)
  const before = visit.copy
  const unchanged = before?.bodyId === copy.bodyId
  const body = reply.body ?? (unchanged ? visit.take()?.body : undefined)
  const purgeState = visit.purgeStateOf(copy)
  const isNewer = !before || copy.bornAt > before.bornAt || copy.seq > before.seq || !unchanged
  const isWorthWriting = isNewer && !(unchanged && isAlwaysRevalidated(copy) && isAlwaysRevalidated(before))
  const stored =
    body && mayKeep && isWorthWriting && purgeState.kind !== 'purged' && ports.store.wants(request, copy)
  // A stored copy takes the old one's place by itself, and removing that first could race with it.
  const isReplaced = stored && before?.key === copy.key && before.variant === copy.variant
  if (before && !unchanged && !isReplaced) visit.drop()
  visit.release()
  const fill = body && startFill(ports, request, copy, carried(flight, body), stored === true)
  if (isAlwaysRevalidated(copy)) land(flight, { kind: 'pass', mark: 'direct', trail: [] })
  else land(flight, { kind: 'shared', copy, open: async () => fill?.open() })
  const hop = visit.forwarded({ fwdStatus: reply.body ? undefined : 304, stored })
  const done = fill?.done.then((end) => end === 'too-large' && marks.set(request, 'direct', Date.now()))
  return { reply: { ...reply, copy, body: fill?.body, trail: [...reply.trail, hop] }, done }
}

/** Fetches from upstream for a flight, and lands it. */
export async function lead(visit: Visit, flight: Flight, marks: Marks, direct: boolean): Promise<Led> {
  const { request, ports, context } = visit
  const { reply: arriving, keep } = await ports.upstream(
    { ...request, seq: flight.seq, held: basisOf(visit) },
    direct,
    context,
  )
  const reply = await proven(visit, arriving)
  const status = statusOf(reply)
  const mark = markOf(reply, request, Date.now())
  const error = originErrorIn(reply)
  const serveStale = visit.serveStale(error, reply.trail, status)
  if (reply.kind === 'copy' && !serveStale) {
    marks.set(request, mark, Date.now())
    // A reader who tired of waiting has left with the body that this reply confirms.
    if (!reply.body && visit.servedStale) visit.hold((await ports.store.find(request)).held)
    return withCopy(visit, flight, marks, reply, keep)
  }
  if (mark || serveStale)
    land(flight, { kind: 'pass', mark: mark ?? 'alone', status: status ?? 523, trail: [] })
  // A background fetch refuses stale copies, so a reader may succeed where it failed.
  else if (reply.kind === 'redirect' || (reply.kind === 'failure' && !request.background)) land(flight, reply)
  if (serveStale) {
    discardReply(reply)
    return { reply: serveStale }
  }
  if (mark && !(error && request.background)) marks.set(request, mark, Date.now())
  // What the origin tells one signed-in reader says nothing of the copy that the others share.
  if (reply.kind === 'private' && !saysNothingOfObject(reply.head.status) && !hasCredentials(request))
    visit.drop()
  const detail = reply.kind === 'private' ? reply.refusal : undefined
  return { reply: { ...reply, trail: [...reply.trail, visit.forwarded({ detail })] } }
}
