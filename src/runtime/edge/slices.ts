import { type Body, type BodyStream, cut, discard, streamOf } from '../../core/body/body.ts'
import type { Copy } from '../../core/http/copy.ts'
import { withHeader } from '../../core/http/headers.ts'
import { idOf, sliceKeyOf } from '../../core/http/key.ts'
import type { Span } from '../../core/http/range.ts'
import { strongValidator } from '../../core/http/validation.ts'
import type { Held } from '../tier/ports.ts'
import { type CacheRequest, type CopyReply, discardReply, type Reply } from '../tier/request.ts'
import type { Entity } from './respond.ts'

export interface SliceSupply {
  size: number
  /** Slices that one request may look up here, and then at the shields. The rest comes from the origin. */
  allowance: { slices: number; shieldSlices: number }
  serve(request: CacheRequest): Promise<Reply>
  fromShields(request: CacheRequest): Promise<Reply | undefined>
  /** Rejects if the origin no longer has the version that is being sent. `isDisputed`: it just gave another. */
  fromOrigin(span: Span, isDisputed: boolean): Promise<Body>
}

/** The request for the slice that holds a byte. */
export function sliceRequest(
  request: CacheRequest,
  offset: number,
  size: number,
  only: boolean,
): CacheRequest {
  const start = offset - (offset % size)
  const key = sliceKeyOf(request.key, start, size)
  // Slices that are to be joined must be plain.
  const headers = only ? withHeader(request.headers, 'accept-encoding', 'identity') : request.headers
  return {
    ...request,
    headers,
    key,
    id: idOf(key),
    slice: { start, end: start + size, of: request.key, only },
  }
}

function totalOf(copy: Copy): number | undefined {
  return copy.slice?.total ?? copy.size
}

function isSameVersion(a: Copy, b: Copy): boolean {
  const now = Date.now()
  return (
    b.status === 200 &&
    totalOf(a) === totalOf(b) &&
    strongValidator(a.headers, now) === strongValidator(b.headers, now)
  )
}

/** The bytes of a slice, or of a whole copy, from `span.start` to as far as both reach. */
function partOf({ copy, body }: Held, span: Span): { body: Body; end: number } {
  const base = copy.slice?.start ?? 0
  const end = Math.min(span.end, base + (copy.size ?? 0))
  return { body: cut(body, { start: span.start - base, end: end - base }), end }
}

async function nextSlice(
  wanted: CacheRequest,
  first: Copy,
  serve: SliceSupply['fromShields'],
): Promise<Held | 'missing' | 'disputed'> {
  // A stored slice may be of an older version than the first, so the origin gets the last word.
  for (const directives of [wanted.directives, { maxAge: 0 }]) {
    const reply = await serve({ ...wanted, directives })
    if (reply?.kind === 'copy' && reply.body && isSameVersion(first, reply.copy))
      return { ...reply, body: reply.body }
    if (reply) discardReply(reply)
    if (reply?.kind !== 'copy' || reply.copy.status !== 200) return 'missing'
  }
  return 'disputed'
}

function joined(request: CacheRequest, first: Held, span: Span, supply: SliceSupply): BodyStream {
  const firstStart = first.copy.slice?.start ?? 0
  const startsInFirst = span.start >= firstStart && span.start < firstStart + (first.copy.size ?? 0)
  if (!startsInFirst) discard(first.body)
  const opening = startsInFirst ? partOf(first, span) : undefined
  let source = opening && streamOf(opening.body)
  let next = opening?.end ?? span.start
  let used = 0
  let cancelled = false
  const advance = async (): Promise<BodyStream> => {
    const { slices, shieldSlices } = supply.allowance
    const rest = { start: next, end: span.end }
    const serve = ++used < slices ? supply.serve : supply.fromShields
    const held =
      used < slices + shieldSlices
        ? await nextSlice(sliceRequest(request, next, supply.size, true), first.copy, serve)
        : 'missing'
    const part = typeof held === 'string' ? undefined : partOf(held, rest)
    next = part?.end ?? span.end
    return streamOf(part?.body ?? (await supply.fromOrigin(rest, held === 'disputed')))
  }
  return {
    async read() {
      for (;;) {
        const chunk = await source?.read()
        if (chunk || next === span.end || cancelled) return chunk
        source = await advance()
        if (cancelled) source.cancel()
      }
    },
    cancel() {
      cancelled = true
      source?.cancel()
    },
  }
}

/**
 * A download cannot change versions once it has begun, so its first and last slices are compared before.
 * Gives the first slice to begin with, or undefined if the origin's servers disagree.
 */
export async function agreedStart(
  request: CacheRequest,
  stored: CopyReply,
  supply: SliceSupply,
): Promise<Reply | undefined> {
  const at = (offset: number): CacheRequest => sliceRequest(request, offset, supply.size, true)
  const agrees = async (first: Copy, directives: CacheRequest['directives']): Promise<boolean> => {
    const last = await supply.fromShields({ ...at((totalOf(first) ?? 1) - 1), directives })
    if (last) discardReply(last)
    // An error tells nothing, and a file that has shrunk has no such slice.
    if (last?.kind === 'copy' && last.copy.status === 200) return isSameVersion(first, last.copy)
    return last?.kind !== 'private' || last.head.status >= 429
  }
  if (await agrees(stored.copy, request.directives)) return stored
  discardReply(stored)
  // Not zero, so that requests still collapse.
  const anew = { maxAge: 1 }
  const first = await supply.serve({ ...at(0), directives: anew })
  if (first.kind !== 'copy' || !first.copy.slice) return first
  if ((await agrees(first.copy, request.directives)) || (await agrees(first.copy, anew))) return first
  discardReply(first)
  return undefined
}

/** A large object, put together from slices of one version as its reader gets to them. */
export function slicedEntity(request: CacheRequest, first: Held, supply: SliceSupply): Entity {
  const size = totalOf(first.copy) ?? 0
  return {
    head: { ...first.copy, size, slice: undefined },
    open: (span = { start: 0, end: size }) => joined(request, first, span, supply),
    discard: () => discard(first.body),
  }
}
