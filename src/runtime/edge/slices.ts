import { type Body, type BodyStream, cut, discard, streamOf } from '../../core/body/body.ts'
import type { Copy } from '../../core/http/copy.ts'
import { withHeader } from '../../core/http/headers.ts'
import { idOf, sliceKeyOf } from '../../core/http/key.ts'
import type { Span } from '../../core/http/range.ts'
import { strongValidator } from '../../core/http/validation.ts'
import type { Held } from '../tier/ports.ts'
import { type CacheRequest, discardReply, type Reply } from '../tier/request.ts'
import type { Entity } from './respond.ts'

export interface SliceSupply {
  size: number
  /** Slices that one request may look up. The rest of a longer reply comes straight from the origin. */
  allowance: number
  serve(request: CacheRequest): Promise<Reply>
  /** Rejects if the origin no longer has the version that is being sent. */
  fromOrigin(span: Span): Promise<Body>
}

/** The ask for the slice that holds a byte. */
export function sliceRequest(
  request: CacheRequest,
  offset: number,
  size: number,
  only: boolean,
): CacheRequest {
  const start = offset - (offset % size)
  const key = sliceKeyOf(request.key, start, size)
  const headers = withHeader(request.headers, 'accept-encoding', 'identity')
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

async function nextPart(
  request: CacheRequest,
  first: Copy,
  span: Span,
  supply: SliceSupply,
): Promise<Held | undefined> {
  const wanted = sliceRequest(request, span.start, supply.size, true)
  // A stored slice may be of an older version than the first, so the origin gets the last word.
  for (const directives of [request.directives, { maxAge: 0 }]) {
    const reply = await supply.serve({ ...wanted, directives })
    if (reply.kind === 'copy' && reply.body && isSameVersion(first, reply.copy))
      return { ...reply, body: reply.body }
    discardReply(reply)
    if (reply.kind !== 'copy') break
  }
  return undefined
}

function joined(request: CacheRequest, first: Held, span: Span, supply: SliceSupply): BodyStream {
  const firstStart = first.copy.slice?.start ?? 0
  const startsInFirst = span.start >= firstStart && span.start < firstStart + (first.copy.size ?? 0)
  if (!startsInFirst) discard(first.body)
  const opening = startsInFirst ? partOf(first, span) : undefined
  let source = opening && streamOf(opening.body)
  let next = opening?.end ?? span.start
  let left = supply.allowance
  let cancelled = false
  const advance = async (): Promise<BodyStream> => {
    const rest = { start: next, end: span.end }
    const held = --left > 0 ? await nextPart(request, first.copy, rest, supply) : undefined
    const part = held && partOf(held, rest)
    next = part?.end ?? span.end
    return streamOf(part?.body ?? (await supply.fromOrigin(rest)))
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

/** A large object, put together from slices of one version as its reader gets to them. */
export function slicedEntity(request: CacheRequest, first: Held, supply: SliceSupply): Entity {
  const size = totalOf(first.copy) ?? 0
  return {
    head: { ...first.copy, size, slice: undefined },
    open: (span = { start: 0, end: size }) => joined(request, first, span, supply),
    discard: () => discard(first.body),
  }
}
