import { shardOf } from '../../core/http/key.ts'
import type { Demand } from '../../core/placement/placement.ts'
import { DEMAND_COLLECT_MS } from '../../core/settings/pacing.ts'
import { earliest } from '../../core/util/time.ts'
import { DemandBatch, Outbox } from '../rpc/batches.ts'
import type { Parts } from './parts.ts'

const RETRY_MS = 8000
/** Counts are advice. One that cannot be delivered is not worth keeping a shield awake for. */
const MAX_ATTEMPTS = 4

interface Lane {
  node: string
  shard: number
  from: 'reader' | 'child'
  batch: DemandBatch
  outbox: Outbox<Demand[]>
  attempts: number
  sending: boolean
  dueAt?: number
}

/** Carries demand in batches to the parent, or to the shard of this node that it belongs to. */
export class DemandRelay {
  readonly #parts: Parts
  readonly #lanes = new Map<string, Lane>()

  constructor(parts: Parts) {
    this.#parts = parts
  }

  toParent(demand: Demand | undefined): void {
    const { cooperator, shard, view } = this.#parts
    const parent = demand && view.settings.placement === 'diffusion' && cooperator.parentOf(demand.id)
    if (parent) this.#add(parent, shard, 'child', demand)
  }

  /** Passes on what belongs to other shards, and returns the rest. */
  sort(demands: Demand[]): Demand[] {
    const { node, shard, view } = this.#parts
    return demands.filter((demand) => {
      const owner = shardOf(demand.id, view.settings.topology.shards, demand.part)
      if (owner !== shard) this.#add(node, owner, 'reader', demand)
      return owner === shard
    })
  }

  dueAt(): number | undefined {
    return earliest(...[...this.#lanes.values()].map((lane) => (lane.sending ? undefined : lane.dueAt)))
  }

  async flush(): Promise<void> {
    const due = [...this.#lanes.values()].filter(
      ({ dueAt, sending }) => dueAt && dueAt <= Date.now() && !sending,
    )
    await Promise.all(due.map((lane) => this.#send(lane)))
  }

  #add(node: string, shard: number, from: Lane['from'], { id, count, size }: Demand): void {
    const name = `${node}/${shard}`
    const lane = this.#lanes.get(name) ?? {
      node,
      shard,
      from,
      batch: new DemandBatch(),
      outbox: new Outbox(),
      attempts: 0,
      sending: false,
    }
    this.#lanes.set(name, lane)
    lane.batch.add(id, count, size)
    lane.dueAt ??= Date.now() + DEMAND_COLLECT_MS
  }

  async #send(lane: Lane): Promise<void> {
    const { links } = this.#parts
    const batch = lane.outbox.next(() => lane.batch.take())
    lane.sending = true
    const sent = await links.attempt(links.shield(lane.node, lane.shard), (stub, cursor) =>
      stub.demand(cursor, batch, lane.from),
    )
    lane.sending = false
    if (sent || ++lane.attempts === MAX_ATTEMPTS) {
      lane.outbox.acknowledge(batch)
      lane.attempts = 0
    }
    const hasMore = lane.outbox.isWaiting || !lane.batch.isEmpty
    lane.dueAt = hasMore ? Date.now() + (sent ? DEMAND_COLLECT_MS : RETRY_MS) : undefined
  }
}
