import type { Demand } from '../../core/placement/placement.ts'
import type { World } from './world.ts'

const COLLECT_MS = 2000

/** Carries one shield's demand to its parents in batches. */
export class DemandRelay {
  readonly #world: World
  readonly #node: string
  readonly #parentOf: (id: number) => string | undefined
  readonly #batches = new Map<string, Demand[]>()

  constructor(world: World, node: string, parentOf: (id: number) => string | undefined) {
    this.#world = world
    this.#node = node
    this.#parentOf = parentOf
  }

  add(demand: Demand | undefined): void {
    const world = this.#world
    const parent = demand && demand.count > 0 ? this.#parentOf(demand.id) : undefined
    if (!demand || parent === undefined) return
    const batch = this.#batches.get(parent) ?? []
    this.#batches.set(parent, batch)
    if (batch.push(demand) > 1) return
    world.clock.at(world.clock.now + COLLECT_MS + world.roundTrip(this.#node, parent) / 2, () => {
      this.#batches.delete(parent)
      world.shield(parent).receiveDemand(batch, 'child')
    })
  }
}
