import type { Body, BodyStream } from '../../core/body/body.ts'
import { streamOf } from '../../core/body/body.ts'
import { ISOLATE_BUDGET } from '../../core/body/budget.ts'
import { Spool } from '../../core/body/spool.ts'
import type { Copy } from '../../core/http/copy.ts'
import { sliceKeyOf, wholeKeyOf } from '../../core/http/key.ts'
import { ALLOWANCES } from '../../core/settings/allowances.ts'
import type { TierPorts } from './ports.ts'
import type { PrivateReply } from './request.ts'

/** These are read at the origin's pace, since the requests that wait for the lock need them. */
const SLICES_READ_AHEAD = 2

function sliceAt(first: Copy, start: number, total: number, sliceSize: number): Copy {
  return {
    ...first,
    key: sliceKeyOf(wholeKeyOf(first.key), start, sliceSize),
    bodyId: `${first.bodyId}+${start}`,
    size: Math.min(sliceSize, total - start),
    slice: { start, total },
  }
}

/** Passes a body on, and gives `put` each slice of it that is complete, up to `most`. */
function slicing(
  source: BodyStream,
  first: Copy,
  sliceSize: number,
  most: number,
  put: (copy: Copy, chunks: Uint8Array[]) => Promise<void>,
): BodyStream {
  const { start = 0, total = 0 } = first.slice ?? {}
  const owner = Symbol()
  const end = Math.min(total, start + most * sliceSize)
  let position = start
  /** Undefined while a slice is let pass for want of memory. */
  let chunks: Uint8Array[] | undefined
  const forget = (): void => {
    chunks = undefined
    ISOLATE_BUDGET.release(owner)
  }
  const collect = async (chunk: Uint8Array): Promise<void> => {
    for (let rest = chunk; rest.length > 0 && position < end; ) {
      const offset = position % sliceSize
      if (offset === 0) chunks = ISOLATE_BUDGET.claim(owner, sliceSize, Date.now(), forget) ? [] : undefined
      const part = rest.subarray(0, sliceSize - offset)
      chunks?.push(part)
      rest = rest.subarray(part.length)
      position += part.length
      if (position % sliceSize !== 0 && position !== total) continue
      if (chunks) await put(sliceAt(first, position - part.length - offset, total, sliceSize), chunks)
      forget()
    }
  }
  return {
    async read() {
      try {
        const chunk = await source.read()
        if (chunk) await collect(chunk)
        else forget()
        return chunk
      } catch (error) {
        forget()
        throw error
      }
    },
    cancel() {
      forget()
      source.cancel()
    },
  }
}

/**
 * Stores a large download in slices as it streams to its reader, so that the first fetch is the only one.
 * `begun` settles when the first slices are stored.
 */
export function storeInSlices(
  ports: TierPorts,
  reply: PrivateReply,
  first: Copy | undefined,
): { body: Body; begun: Promise<unknown> } | undefined {
  const { putSlice } = ports
  if (!first || !putSlice) return undefined
  const { http, plan, shield } = ports.settings()
  const { slices, shieldSlices } = ALLOWANCES[plan]
  // One download must not take a whole shield.
  const most = Math.min(slices + shieldSlices, Math.ceil(shield.capacity / 2 / http.sliceSize))
  const spool = new Spool(slicing(streamOf(reply.body), first, http.sliceSize, most, putSlice), {
    keep: SLICES_READ_AHEAD * http.sliceSize,
    size: reply.head.size,
    silenceMs: http.originTimeout,
    budget: ISOLATE_BUDGET,
    overflow: ports.overflow,
  })
  const body = spool.open() ?? reply.body
  spool.close()
  return { body, begun: spool.kept }
}
