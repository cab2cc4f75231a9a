import { type Body, cut, discard, type Source, sourceOf } from '../../core/body/source.ts'
import type { Copy } from '../../core/http/copy.ts'
import { idOf, sliceKeyOf } from '../../core/http/key.ts'
import type { Span } from '../../core/http/range.ts'
import { strongValidator } from '../../core/http/validation.ts'
import { type Ask, discardReply, type Reply } from '../tier/ask.ts'
import type { Held } from '../tier/surroundings.ts'
import type { Entity } from './respond.ts'

export interface SliceSupply {
  size: number
  /** Slices that one request may look up. The rest of a longer reply comes straight from the origin. */
  allowance: number
  serve(ask: Ask): Promise<Reply>
  /** Rejects if the origin no longer has the version that is being sent. */
  fromOrigin(span: Span): Promise<Body>
}

/** The ask for the slice that holds a byte. */
export function sliceAsk(ask: Ask, offset: number, size: number, only: boolean): Ask {
  const start = offset - (offset % size)
  const key = sliceKeyOf(ask.key, start, size)
  return { ...ask, key, id: idOf(key), slice: { start, end: start + size, of: ask.key, only } }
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

async function nextPart(ask: Ask, first: Copy, span: Span, supply: SliceSupply): Promise<Held | undefined> {
  const wanted = sliceAsk(ask, span.start, supply.size, true)
  // A stored slice may be of an older version than the first, so the origin gets the last word.
  for (const wishes of [ask.wishes, { maxAge: 0 }]) {
    const reply = await supply.serve({ ...wanted, wishes })
    if (reply.kind === 'copy' && reply.body && isSameVersion(first, reply.copy))
      return { ...reply, body: reply.body }
    discardReply(reply)
    if (reply.kind !== 'copy') break
  }
  return undefined
}

function joined(ask: Ask, first: Held, span: Span, supply: SliceSupply): Source {
  const firstStart = first.copy.slice?.start ?? 0
  const startsInFirst = span.start >= firstStart && span.start < firstStart + (first.copy.size ?? 0)
  if (!startsInFirst) discard(first.body)
  const opening = startsInFirst ? partOf(first, span) : undefined
  let source = opening && sourceOf(opening.body)
  let next = opening?.end ?? span.start
  let left = supply.allowance
  let cancelled = false
  const advance = async (): Promise<Source> => {
    const rest = { start: next, end: span.end }
    const held = --left > 0 ? await nextPart(ask, first.copy, rest, supply) : undefined
    const part = held && partOf(held, rest)
    next = part?.end ?? span.end
    return sourceOf(part?.body ?? (await supply.fromOrigin(rest)))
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
export function slicedEntity(ask: Ask, first: Held, supply: SliceSupply): Entity {
  const size = totalOf(first.copy) ?? 0
  return {
    head: { ...first.copy, size, slice: undefined },
    open: (span = { start: 0, end: size }) => joined(ask, first, span, supply),
    discard: () => discard(first.body),
  }
}
