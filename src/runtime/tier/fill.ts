import type { Body } from '../../core/body/body.ts'
import { ISOLATE_BUDGET } from '../../core/body/budget.ts'
import { type Loss, Spool } from '../../core/body/spool.ts'
import type { Copy } from '../../core/http/copy.ts'
import { within } from '../../core/util/async.ts'
import type { TierPorts } from './ports.ts'
import type { CacheRequest } from './request.ts'

/** After this an edge's waiters ask the shield, which can stream one body to many. */
const EDGE_PATIENCE_MS = 200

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
  ports: TierPorts,
  request: CacheRequest,
  copy: Copy,
  arriving: Body,
  keep: boolean,
): Fill {
  const finish = async (kept: Uint8Array | Loss): Fill['done'] => {
    if (typeof kept === 'string') return kept
    if (keep && ports.log.purgeStateOf(copy).kind !== 'purged') {
      await ports.store.put(request, { ...ports.log.restamped(copy), size: kept.length }, kept)
    }
    return 'whole'
  }
  if (arriving instanceof Uint8Array) {
    return { body: arriving, open: async () => arriving, done: finish(arriving) }
  }
  const { maxObjectSize, sliceSize, originTimeout } = ports.settings().http
  const spool = new Spool(arriving, {
    keep: copy.slice ? sliceSize : maxObjectSize,
    size: copy.size,
    silenceMs: originTimeout,
    budget: ISOLATE_BUDGET,
  })
  const open = async (): Promise<Body | undefined> => {
    if (!ports.isEdge) return spool.open()
    const kept = await within(EDGE_PATIENCE_MS, spool.kept)
    return kept instanceof Uint8Array ? kept : undefined
  }
  return { body: spool.open() ?? arriving, open, done: spool.kept.then(finish) }
}
