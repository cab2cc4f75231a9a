import { EDGE_LIMITS, LARGEST_IN_MEMORY, Placement, placementPolicy } from '../../core/placement/placement.ts'
import type { LruStore } from './lru-store.ts'
import { type Copy, footprintOf, OVERHEAD_BYTES } from './origin.ts'
import type { World } from './world.ts'

/** An isolate's memory tier, in front of its data centre's Cache API. */
export class EdgeStore {
  readonly #world: World
  readonly #cache: LruStore
  readonly #placement: Placement | undefined
  readonly #memory = new Map<number, Copy>()

  constructor(world: World, cache: LruStore) {
    const { settings } = world
    const policy = placementPolicy(settings, settings.edge.memory)
    this.#world = world
    this.#cache = cache
    this.#placement = policy.capacity > 0 ? new Placement(policy, world.scaled(EDGE_LIMITS)) : undefined
  }

  hasFresh(id: number): boolean {
    return this.#isFresh(this.#memory.get(id)) || this.#isFresh(this.#cache.get(id))
  }

  /** For a reader: the newest copy, which may be stale. */
  find(id: number): Copy | undefined {
    this.#placement?.reference(id, this.#world.clock.now, 'reader')
    const remembered = this.#memory.get(id)
    if (this.#isFresh(remembered)) return remembered
    // Another isolate may have fetched a newer copy.
    const cached = this.#cache.get(id)
    if (cached && this.#isFresh(cached)) this.#remember(cached)
    return cached && cached.bornAt > (remembered?.bornAt ?? -Infinity) ? cached : remembered
  }

  keep(copy: Copy): void {
    this.#cache.put(copy)
    this.#remember(copy)
  }

  #isFresh(copy: Copy | undefined): boolean {
    return copy !== undefined && copy.expiresAt > this.#world.clock.now
  }

  #remember(copy: Copy): void {
    const { item } = copy
    if (!this.#placement || item.isSlice || item.size > LARGEST_IN_MEMORY) return
    // In memory the headers are held twice, as data and rendered.
    const bytes = footprintOf(item) + OVERHEAD_BYTES * item.weight
    const evicted = this.#placement.admit(item.id, bytes, this.#world.clock.now)
    for (const { id } of evicted ?? []) this.#memory.delete(id)
    if (evicted) this.#memory.set(item.id, copy)
  }
}
