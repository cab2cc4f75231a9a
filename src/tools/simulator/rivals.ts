import { answerOf, type Front, roundTripToOrigin } from './front.ts'
import { LruStore } from './lru-store.ts'
import type { Copy, Item, Served } from './origin.ts'
import type { Source } from './tally.ts'
import type { World } from './world.ts'

/** Cloudflare's limit on one cached object. */
const LARGEST_OBJECT = 512e6

type Upstream = (item: Item, held: Copy | undefined) => Promise<Served>

/** An LRU cache that collapses its misses, and waits for no purge. */
class PlainCache {
  readonly #world: World
  readonly #store: LruStore
  readonly #hit: Source
  readonly #upstream: Upstream
  readonly #flights = new Map<number, Promise<Served>>()

  constructor(world: World, capacity: number, hit: Source, upstream: Upstream) {
    this.#world = world
    this.#store = new LruStore(capacity)
    this.#hit = hit
    this.#upstream = upstream
  }

  /** `stale` is the asker's own copy. */
  serve(item: Item, stale?: Copy): Served | Promise<Served> {
    const held = this.#store.get(item.id)
    if (held && held.expiresAt > this.#world.clock.now) return { copy: held, source: this.#hit }
    const flight = this.#flights.get(item.id)
    if (flight !== undefined) return flight.then(({ copy }) => ({ copy, source: 'collapsed' }))
    const fetching = this.#upstream(item, held ?? stale)
    this.#flights.set(item.id, fetching)
    return fetching.then((served) => {
      this.#flights.delete(item.id)
      if (item.size <= LARGEST_OBJECT) this.#store.put(served.copy)
      return served
    })
  }
}

function origin(world: World, roundTrip: number): Upstream {
  return (item, held) =>
    world.across(roundTrip, () => ({
      copy: world.origin.fetch(item, held, world.clock.now),
      source: 'origin',
    }))
}

/** Edges that go straight to the origin, or through one upper tier beside it, as in Workers Cache. */
export function deployRival(world: World): Front[] {
  const { edges, edgeCapacity, upperCapacity, links, rival, settings } = world.scenario
  const capacity = upperCapacity ?? Math.max(edgeCapacity, settings.shield.capacity)
  const upper = new PlainCache(world, capacity, 'parent', origin(world, links.origin))
  return edges.map((site) => {
    const toOrigin = roundTripToOrigin(world, site)
    const viaUpper: Upstream = (item, held) =>
      world.across(toOrigin - links.origin, () => upper.serve(item, held))
    const upstream = rival === 'two-tier' ? viaUpper : origin(world, toOrigin)
    const cache = new PlainCache(world, edgeCapacity, 'edge', upstream)
    return { toOrigin, serve: (item) => answerOf(world, cache.serve(item)), passBy: () => {} }
  })
}
