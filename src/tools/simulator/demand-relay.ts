import type { Demand } from '../../core/placement/placement.ts'
import { BatchRate } from './meter.ts'
import type { Shield } from './shield.ts'
import type { World } from './world.ts'

const COLLECT_MS = 2000

/** Carries one shield's demand in batches: to a parent, or to the shard of its own node that it belongs to. */
export class DemandRelay {
  readonly #world: World
  readonly #node: string
  readonly #lanes = new Map<Shield, { batch: Demand[]; rate: BatchRate }>()

  constructor(world: World, node: string) {
    this.#world = world
    this.#node = node
  }

  add(demand: Demand, to: Shield): void {
    const world = this.#world
    const { clock } = world
    const lane = this.#lanes.get(to) ?? { batch: [], rate: new BatchRate() }
    this.#lanes.set(to, lane)
    if (lane.batch.push(demand) > 1) return
    clock.callAt(clock.now + COLLECT_MS + world.roundTrip(this.#node, to.node) / 2, () => {
      const batch = lane.batch.splice(0)
      const weight = batch.reduce((sum, { id }) => sum + world.origin.named(id).weight, 0) / batch.length
      to.meter.called(lane.rate.sent(clock.now, weight))
      to.receiveDemand(batch, to.node === this.#node ? 'reader' : 'child')
    })
  }
}
