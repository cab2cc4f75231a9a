import { type Body, discard, SMALL_BODY_BYTES } from '../../core/body/body.ts'
import { ISOLATE_BUDGET } from '../../core/body/budget.ts'
import { type Loss, Spool } from '../../core/body/spool.ts'
import type { Copy } from '../../core/http/copy.ts'
import { within } from '../../core/util/async.ts'
import { concat, lengthOf } from '../../core/util/bytes.ts'
import { Latch } from '../../core/util/latch.ts'
import { MiB } from '../../core/util/units.ts'
import type { Transaction } from './transaction.ts'

/** After this an edge's waiters ask the shield, which can stream one body to many. */
const EDGE_PATIENCE_MS = 200
/** An edge has nowhere to put what a paused reader has not taken. The shield will know the length next time. */
const EDGE_UNSIZED_BYTES = 2 * MiB
/** Readers that have not finished this long after the body was stored are fed from the store. */
const HAND_OVER_MS = 250

export interface Fill {
  /** For the request that fetched it. */
  body: Body
  /** For those that waited. */
  open(): Promise<Body | undefined>
  /** Settles once the store has had its chance. */
  done: Promise<'whole' | Loss>
}

/** Shares an arriving body, and stores it if it proves whole and no purge has overtaken it. */
export function startFill(
  { ports, request, context }: Transaction,
  copy: Copy,
  arriving: Body,
  { stored, isFromShield }: { stored: boolean; isFromShield: boolean },
): Fill {
  const put = async (chunks: Uint8Array[]): Promise<'whole'> => {
    if (stored && ports.log.purgeStateOf(copy).kind !== 'purged') {
      await ports.store.put(request, { ...ports.log.restamped(copy), size: lengthOf(chunks) }, chunks)
    }
    return 'whole'
  }
  if (arriving instanceof Uint8Array)
    return { body: arriving, open: async () => arriving, done: put([arriving]) }
  // An edge's stream belongs to one request, so there is no reason to hold it but to store it.
  if (ports.isEdge && !stored)
    return { body: arriving, open: async () => undefined, done: Promise.resolve('crowded-out') }

  const { maxObjectSize, sliceSize, originTimeout } = ports.settings().http
  const limit = copy.slice ? sliceSize : maxObjectSize
  const keep =
    ports.isEdge && isFromShield && copy.size === undefined ? Math.min(limit, EDGE_UNSIZED_BYTES) : limit
  const spool = new Spool(arriving, {
    keep,
    size: copy.size,
    silenceMs: originTimeout,
    budget: ISOLATE_BUDGET,
    overflow: ports.overflow,
  })
  const body = spool.open() ?? arriving
  let small: Uint8Array | undefined
  const done = spool.kept.then(async (loss): Fill['done'] => {
    if (loss) return loss === 'too-large' && keep < limit ? 'crowded-out' : loss
    const chunks = spool.chunks()
    if (lengthOf(chunks) <= SMALL_BODY_BYTES) small = concat(chunks)
    return put(chunks)
  })
  const reopen = async (): Promise<Body | undefined> => {
    const { held } = stored ? await ports.store.find(request) : {}
    if (held?.copy.bodyId === copy.bodyId) return held.body
    discard(held?.body)
    return undefined
  }
  const ended = new Latch()
  context.waitUntil(
    done.then(async (end) => {
      ended.set(true)
      spool.close()
      if (end === 'whole' && !small && !(await within(HAND_OVER_MS, spool.drained)))
        await spool.handOver(reopen)
    }),
  )
  const open = async (): Promise<Body | undefined> => {
    if (ports.isEdge) await ended.wait(EDGE_PATIENCE_MS)
    return small ?? (ports.isEdge ? undefined : spool.open())
  }
  return { body, open, done }
}
