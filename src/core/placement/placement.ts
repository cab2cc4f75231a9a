import type { Settings } from '../settings/settings.ts'
import { EvictionQueue, type Ranked } from './eviction-queue.ts'
import { ReferenceCounts, type SavedCounts } from './reference-counts.ts'

export interface PlacementPolicy {
  capacity: number
  order: 'count-per-byte' | 'count' | 'lru'
  window: number
}

export interface Limits {
  held: number
  /** Objects that are counted without being held. */
  unheld: number
}

/** Requests for an object that the receiver has not seen: the paper's MetaInfo. */
/** Whose demand a request to a shield is, by its role. */
export const COUNTED_AS = { home: 'reader', parent: 'child', peer: 'peer', redirected: 'peer' } as const
/** The largest body that an edge's memory tier takes. */
export const LARGEST_IN_MEMORY = 2 ** 20

export interface Demand {
  /** A slice's number, which decides its shard. */
  part?: number
  id: number
  count: number
  /** Zero if the sender does not know it. */
  size: number
}

export const SHIELD_LIMITS: Limits = { held: 131_072, unheld: 65_536 }
export const EDGE_LIMITS: Limits = { held: 8192, unheld: 8192 }

/** Ranks an object seen once below any seen twice, so that a scan of small objects displaces no large one. */
const SEEN_ONCE = 2 ** -40

export function placementPolicy(settings: Settings, capacity: number): PlacementPolicy {
  const { rank, window } = settings.diffusion
  return { capacity, window, order: settings.placement === 'lru' ? 'lru' : rank }
}

/**
 * Decides what one cache holds, by demand-driven diffusion or by LRU. Methods return the demand that
 * is to go to the parent. Only requests that no parent has seen go up, so none is counted twice.
 */
export class Placement {
  readonly counts: ReferenceCounts
  readonly #limits: Limits
  #policy: PlacementPolicy
  /** Built on the first eviction. Requests only raise ranks, so an outdated entry is fixed when popped. */
  #queue: EvictionQueue | undefined
  #bytes = 0
  #objects = 0

  constructor(policy: PlacementPolicy, limits: Limits, saved?: SavedCounts) {
    this.#policy = policy
    this.#limits = limits
    this.counts = new ReferenceCounts(limits.unheld, saved)
    for (const id of this.held()) this.#account(id, 1)
  }

  get bytes(): number {
    return this.#bytes
  }

  get objects(): number {
    return this.#objects
  }

  holds(id: number): boolean {
    return this.counts.get(id, 'held') === 1
  }

  *held(): Generator<number> {
    for (const id of this.counts.ids()) if (this.holds(id)) yield id
  }

  /** Returns what a smaller capacity evicts. */
  configure(policy: PlacementPolicy): Demand[] {
    this.#policy = policy
    this.#queue = undefined
    const victims = this.#victims(-1, this.#bytes - policy.capacity, 0, Number.POSITIVE_INFINITY)
    return (victims ?? []).map(({ id }) => this.#evict(id))
  }

  /** A request arrived, from one of this node's own clients, a child, or a peer that counts it itself. */
  reference(id: number, now: number, from: 'reader' | 'child' | 'peer'): void {
    this.#slide(now)
    this.counts.add(id, 1, from === 'peer' ? 0 : 1, from === 'reader' ? 1 : 0)
  }

  /** The request went on to the parent, which counts it for itself. */
  forwarded(id: number): void {
    this.counts.set(id, 'unsent', this.counts.get(id, 'unsent') - 1)
  }

  /** A collapsed request never reaches the parent, so report it unless this cache keeps the object. */
  collapsed(id: number, now: number): Demand | undefined {
    const size = this.counts.get(id, 'size')
    if (this.#expectsToKeep(id, size, now)) return undefined
    this.forwarded(id)
    return { id, count: 1, size }
  }

  /** Demand from below stops at the first cache that holds the object or would admit it. */
  receive(demand: Demand, now: number, from: 'reader' | 'child'): Demand | undefined {
    const { id, count } = demand
    this.#slide(now)
    this.counts.add(id, count, 0, from === 'reader' ? count : 0)
    if (!this.holds(id) && demand.size > 0) this.counts.set(id, 'size', demand.size)
    if (!this.#expectsToKeep(id, this.counts.get(id, 'size'), now)) return demand
    this.counts.set(id, 'unsent', this.counts.get(id, 'unsent') + count)
    return undefined
  }

  /** `expected` is the demand foreseen for a pushed object. */
  wouldAdmit(id: number, size: number, now: number, expected?: number): boolean {
    const victims = this.#makeRoom(id, size, now, expected)
    for (const victim of victims ?? []) this.#queue?.push(victim)
    return victims !== undefined
  }

  /** Holds an object, or changes the size of one held. Returns the evictions, or undefined for a refusal. */
  admit(id: number, size: number, now: number, expected?: number): Demand[] | undefined {
    const evicted = this.#makeRoom(id, size, now, expected)?.map((victim) => this.#evict(victim.id))
    if (evicted) {
      this.counts.add(id, this.#countOf(id, expected) - this.counts.countOf(id), 0, 0)
      this.hold(id, size)
      this.renewed(id)
    } else if (!this.holds(id)) this.counts.set(id, 'size', size)
    return evicted
  }

  /** A copy was stored or revalidated, so its use count restarts from the request that fetched it. */
  renewed(id: number): void {
    this.counts.set(id, 'uses', Math.min(1, this.counts.get(id, 'uses')))
  }

  /** Records an object with no admission test. `configure` brings the total back under the capacity. */
  hold(id: number, size: number): void {
    this.release(id)
    this.counts.set(id, 'size', size)
    this.counts.set(id, 'held', 1)
    this.#account(id, 1)
    if ((this.#queue?.length ?? 0) > 2 * this.#objects + 64) this.#queue = undefined
    this.#queue?.push(this.#ranked(id))
  }

  /** The object was removed, for instance by a purge. Its request count is kept. */
  release(id: number): void {
    if (!this.holds(id)) return
    this.#account(id, -1)
    this.counts.set(id, 'held', 0)
  }

  countOf(id: number, now: number): number {
    this.#slide(now)
    return this.counts.countOf(id)
  }

  #account(id: number, sign: number): void {
    this.#bytes += sign * this.counts.get(id, 'size')
    this.#objects += sign
  }

  #slide(now: number): void {
    if (this.counts.slide(now, this.#policy.window)) this.#queue = undefined
  }

  #expectsToKeep(id: number, size: number, now: number): boolean {
    if (this.#policy.order === 'lru' || this.holds(id)) return true
    const typicalSize = Math.ceil(this.#bytes / Math.max(1, this.#objects))
    return this.wouldAdmit(id, size || Math.max(1, typicalSize), now)
  }

  #countOf(id: number, expected = 0): number {
    return Math.max(this.counts.countOf(id), Math.round(expected))
  }

  #rank(count: number, size: number): number {
    if (this.#policy.order === 'lru') return 0
    if (this.#policy.order === 'count') return count
    return (count > 1 ? count : count * SEEN_ONCE) / Math.max(1, size)
  }

  #ranked(id: number): Ranked {
    const rank = this.#rank(this.counts.countOf(id), this.counts.get(id, 'size'))
    return { id, rank, lastUse: this.counts.get(id, 'lastUse') }
  }

  #makeRoom(id: number, size: number, now: number, expected: number | undefined): Ranked[] | undefined {
    this.#slide(now)
    if (size > this.#policy.capacity) return undefined
    const held = this.holds(id)
    const bytes = this.#bytes - (held ? this.counts.get(id, 'size') : 0) + size - this.#policy.capacity
    const objects = this.#objects + (held ? 0 : 1) - this.#limits.held
    // LRU admits whatever was asked for. It has no test for a pushed object, so that needs free space.
    const asked = this.#policy.order === 'lru' && expected === undefined
    const rank = asked ? Number.POSITIVE_INFINITY : this.#rank(this.#countOf(id, expected), size)
    return this.#victims(id, bytes, objects, rank)
  }

  /** Takes from the queue enough objects that rank below `rank`, or none if there are too few. */
  #victims(spared: number, bytes: number, objects: number, rank: number): Ranked[] | undefined {
    if (bytes <= 0 && objects <= 0) return []
    const queue = this.#queue ?? this.#buildQueue()
    const taken = new Map<number, Ranked>()
    let freed = 0
    let enough = false
    while (!enough) {
      const lowest = this.#popLowest(queue, taken)
      if (!lowest) break
      taken.set(lowest.id, lowest)
      if (lowest.id === spared) continue
      if (lowest.rank >= rank) break
      freed += this.counts.get(lowest.id, 'size')
      enough = freed >= bytes && taken.size - Number(taken.has(spared)) >= objects
    }
    for (const entry of taken.values()) if (!enough || entry.id === spared) queue.push(entry)
    return enough ? [...taken.values()].filter(({ id }) => id !== spared) : undefined
  }

  #popLowest(queue: EvictionQueue, taken: Map<number, Ranked>): Ranked | undefined {
    for (let entry = queue.pop(); entry; entry = queue.pop()) {
      if (!this.holds(entry.id) || taken.has(entry.id)) continue
      const current = this.#ranked(entry.id)
      if (current.rank === entry.rank && current.lastUse === entry.lastUse) return entry
      queue.push(current)
    }
    return undefined
  }

  #buildQueue(): EvictionQueue {
    this.#queue = new EvictionQueue()
    for (const id of this.held()) this.#queue.push(this.#ranked(id))
    return this.#queue
  }

  #evict(id: number): Demand {
    const count = this.#policy.order === 'lru' ? 0 : this.counts.get(id, 'unsent')
    this.release(id)
    this.counts.set(id, 'unsent', 0)
    return { id, count, size: this.counts.get(id, 'size') }
  }
}
