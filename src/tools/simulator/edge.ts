import { entryNode } from '../../core/lookup/entry.ts'
import { type Demand, EDGE_LIMITS, Placement, placementPolicy } from '../../core/placement/placement.ts'
import { ALLOWANCES } from '../../core/settings/allowances.ts'
import { hashName } from '../../core/util/hash.ts'
import { MiB } from '../../core/util/units.ts'
import { LruStore } from './lru-store.ts'
import { type Copy, footprintOf, OVERHEAD_BYTES, type Served } from './origin.ts'
import { PurgeView } from './purge-view.ts'
import type { EdgeSite } from './scenario.ts'
import type { Reply } from './shield.ts'
import type { World } from './world.ts'

const LONGEST_EXCHANGE_INTERVAL_MS = 10_000
const LARGEST_IN_MEMORY = MiB
/** The share of `purge.maxLag` for which a shield answers from its own view of the log. */
const SHIELD_LAG = 0.2

/** One data centre, as a single isolate: a memory tier before the Cache API. */
export class Edge {
  readonly #world: World
  readonly #site: EdgeSite
  readonly #hasMemory: boolean
  readonly #placement: Placement
  readonly #memory = new Map<number, Copy>()
  readonly #cache: LruStore
  readonly #flights = new Map<number, Promise<Served>>()
  readonly #purges: PurgeView
  #hits = new Map<number, Demand>()
  #offeredUpTo = 0
  #exchangedAt = -Infinity
  #plannedFor = -Infinity

  constructor(world: World, site: EdgeSite) {
    const { settings, scenario } = world
    this.#world = world
    this.#site = site
    this.#hasMemory = !scenario.edgesAlone && settings.edge.memory > 0
    this.#placement = new Placement(placementPolicy(settings, settings.edge.memory), EDGE_LIMITS)
    this.#cache = new LruStore(scenario.edgeCapacity)
    this.#purges = new PurgeView(world, () => this.#exchange())
  }

  async serve(id: number, page: number): Promise<Served> {
    const { clock, scenario } = this.#world
    if (!scenario.edgesAlone) {
      if (this.#purges.isOlderThan(1)) await this.#purges.refresh()
      this.#planExchange()
    }
    if (this.#hasMemory) this.#placement.reference(id, clock.now, 'reader')
    const held = this.#memory.get(id) ?? this.#cache.get(id)
    if (held && held.expiresAt > clock.now) {
      if (!this.#memory.has(id)) this.#remember(held)
      this.#countHit(held)
      return { copy: held, source: 'edge' }
    }
    const flight = this.#flights.get(id)
    if (flight !== undefined) {
      const { copy } = await flight
      this.#countHit(copy)
      return { copy, source: 'collapsed' }
    }
    const fetching = this.#fetch(id, page, held)
    this.#flights.set(id, fetching)
    const served = await fetching
    this.#flights.delete(id)
    if (served.copy.size > this.#world.settings.http.maxObjectSize) return served
    this.#cache.put(served.copy)
    this.#remember(served.copy)
    return served
  }

  async #fetch(id: number, page: number, held: Copy | undefined): Promise<Served> {
    const world = this.#world
    const { name, node } = this.#site
    if (world.scenario.edgesAlone) {
      const roundTrip = world.scenario.links.edge + world.toOrigin(node)
      const copy = await world.across(roundTrip, () => world.origin.fetch(id, held, world.clock.now))
      return { copy, source: 'origin' }
    }
    let asked = entryNode(world.settings, node, String(page), hashName(name))
    let reply = await this.#ask(asked, 'home', id, held)
    const wasRedirected = 'redirect' in reply
    while ('redirect' in reply) {
      world.tally.add('redirects')
      asked = reply.redirect
      reply = await this.#ask(asked, 'redirected', id, held)
    }
    world.tally.add('linkBytes', reply.copy.size)
    return wasRedirected && reply.source === 'shield' ? { ...reply, source: 'neighbour' } : reply
  }

  #ask(node: string, role: 'home' | 'redirected', id: number, held: Copy | undefined): Promise<Reply> {
    const world = this.#world
    const roundTrip = world.scenario.links.edge + world.roundTrip(this.#site.node, node)
    return world.across(roundTrip, () => world.shield(node).serve(id, role, undefined, held))
  }

  #remember(copy: Copy): void {
    if (!this.#hasMemory || copy.size > LARGEST_IN_MEMORY) return
    // In memory the headers are held twice, as data and rendered.
    const evicted = this.#placement.admit(copy.id, footprintOf(copy) + OVERHEAD_BYTES, this.#world.clock.now)
    for (const { id } of evicted ?? []) this.#memory.delete(id)
    if (evicted) this.#memory.set(copy.id, copy)
  }

  #countHit(copy: Copy): void {
    const { id } = copy
    this.#hits.set(id, { id, count: (this.#hits.get(id)?.count ?? 0) + 1, size: footprintOf(copy) })
  }

  #planExchange(): void {
    const { clock, settings } = this.#world
    if (clock.now < this.#plannedFor) return
    const interval = Math.min(settings.purge.maxLag / 2, LONGEST_EXCHANGE_INTERVAL_MS)
    this.#plannedFor = Math.max(this.#exchangedAt + interval, clock.now + interval / 10)
    clock.at(this.#plannedFor, () => void this.#purges.refresh())
  }

  /** Reports the hits, and brings back offers and the time at which the home shield last read the purge log. */
  async #exchange(): Promise<number> {
    const world = this.#world
    const home = world.shield(this.#site.node)
    const hits = [...this.#hits.values()]
    this.#hits = new Map()
    this.#exchangedAt = world.clock.now
    const offered = await world.across(world.scenario.links.edge, async () => {
      home.receiveDemand(hits, 'reader')
      if (home.purges.isOlderThan(SHIELD_LAG)) await home.purges.refresh()
      return home.offers.after(this.#offeredUpTo, ALLOWANCES[world.settings.plan].offers, world.clock.now)
    })
    for (const { name: id, at } of offered) {
      this.#offeredUpTo = at
      void this.#pull(id)
    }
    return home.purges.checkedAt
  }

  async #pull(id: number): Promise<void> {
    const world = this.#world
    if (((this.#memory.get(id) ?? this.#cache.get(id))?.expiresAt ?? 0) > world.clock.now) return
    const home = world.shield(this.#site.node)
    const copy = await world.across(world.scenario.links.edge, () => home.export(id))
    if (!copy) return
    this.#cache.put(copy)
    this.#remember(copy)
    world.tally.add('offersPulled')
    world.tally.add('linkBytes', copy.size)
  }
}
