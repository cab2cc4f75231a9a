import type { Demand } from '../../core/placement/placement.ts'
import { DEMAND_COLLECT_MS } from '../../core/settings/pacing.ts'
import { BatchRate } from './meter.ts'
import type { Shield } from './shield.ts'
import type { World } from './world.ts'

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
    clock.callAt(clock.now + DEMAND_COLLECT_MS + world.roundTrip(this.#node, to.node) / 2, () => {
      const batch = lane.batch.splice(0)
      const weight = batch.reduce((sum, { id }) => sum + world.origin.named(id).weight, 0) / batch.length
      const calls = lane.rate.sent(clock.now, weight)
      to.meter.called(calls)
      to.meter.changed(calls)
      to.receiveDemand(batch, to.node === this.#node ? 'reader' : 'child')
    })
  }
}
