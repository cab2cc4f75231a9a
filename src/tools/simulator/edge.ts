import { Entries } from '../../core/lookup/entry.ts'
import { type Demand, EDGE_LIMITS, Placement, placementPolicy } from '../../core/placement/placement.ts'
import { ALLOWANCES } from '../../core/settings/allowances.ts'
import { hashName } from '../../core/util/hash.ts'
import { MiB } from '../../core/util/units.ts'
import { type Answer, answerOf, type Front, roundTripToOrigin } from './front.ts'
import { LruStore } from './lru-store.ts'
import { bytesOf, type Copy, footprintOf, type Item, OVERHEAD_BYTES, type Served } from './origin.ts'
import { PurgeView } from './purge-view.ts'
import type { EdgeSite } from './scenario.ts'
import type { Reply, Shield } from './shield.ts'
import type { World } from './world.ts'

const LONGEST_EXCHANGE_INTERVAL_MS = 10_000
const LARGEST_IN_MEMORY = MiB

/** One data centre, as a single isolate: a memory tier before the Cache API. */
export class Edge implements Front {
  readonly toOrigin: number
  readonly #world: World
  readonly #site: EdgeSite
  readonly #toHome: number
  readonly #home: Shield[]
  readonly #placement: Placement | undefined
  readonly #memory = new Map<number, Copy>()
  readonly #cache: LruStore
  readonly #flights = new Map<number, Promise<Served>>()
  readonly #purges: PurgeView
  readonly #hits = new Map<number, Demand>()
  /** For each shard. */
  readonly #offeredUpTo: number[]
  #turn = 0
  #exchangedAt = -Infinity
  #plannedFor = -Infinity

  constructor(world: World, site: EdgeSite) {
    const { settings, scenario } = world
    this.toOrigin = roundTripToOrigin(world, site)
    this.#world = world
    this.#site = site
    this.#toHome = scenario.links.edge + (site.detour ?? 0)
    this.#home = Array.from({ length: settings.topology.shards }, (_, shard) =>
      world.shield(site.node, shard),
    )
    this.#offeredUpTo = this.#home.map(() => 0)
    const policy = placementPolicy(settings, settings.edge.memory)
    this.#placement = policy.capacity > 0 ? new Placement(policy, world.scaled(EDGE_LIMITS)) : undefined
    this.#cache = new LruStore(scenario.edgeCapacity)
    this.#purges = new PurgeView(world, (done) => this.#exchange(done))
  }

  serve(item: Item, page: number): Answer | Promise<Answer> {
    if (!this.#purges.isOlderThan(1)) return this.#answer(item, page)
    return this.#purges.refreshed().then(() => this.#answer(item, page))
  }

  passBy(): void {
    if (this.#purges.isOlderThan(1)) this.#purges.refresh(this.#planExchange)
    else this.#planExchange()
  }

  #answer(item: Item, page: number): Answer | Promise<Answer> {
    this.#planExchange()
    if (item.size > this.#world.settings.http.maxObjectSize) return this.#inSlices(item, page)
    return answerOf(this.#world, this.#lookUp(item, page))
  }

  /** The first slice sets the latency. The request is a miss if the origin sends any part. */
  async #inSlices(whole: Item, page: number): Promise<Answer> {
    const { origin, settings } = this.#world
    const throughEdge = ALLOWANCES[settings.plan].slices * settings.http.sliceSize
    let first: Answer | undefined
    let sent = 0
    let missed = false
    for (const slice of origin.slicesOf(whole)) {
      const served = sent < throughEdge ? this.#lookUp(slice, page) : this.#fromShields(slice, page)
      const answer = await answerOf(this.#world, served)
      first ??= answer
      missed ||= answer.source === 'origin'
      sent += bytesOf(slice) / whole.weight
    }
    const rest = Math.round(whole.size - sent)
    if (rest > 0) origin.send(rest, whole.weight)
    const { source, at } = first as Answer
    return { source: missed || rest > 0 ? 'origin' : source, at }
  }

  #lookUp(item: Item, page: number): Served | Promise<Served> {
    const { id } = item
    const { now } = this.#world.clock
    this.#placement?.reference(id, now, 'reader')
    const remembered = this.#memory.get(id)
    const held = remembered ?? this.#cache.get(id)
    if (held && held.expiresAt > now) {
      if (!remembered) this.#remember(held)
      this.#countHit(item)
      return { copy: held, source: 'edge' }
    }
    const flight = this.#flights.get(id)
    if (flight !== undefined) {
      return flight.then(({ copy }) => {
        this.#countHit(item)
        return { copy, source: 'collapsed' }
      })
    }
    const fetching = this.#fetch(item, page, held)
    this.#flights.set(id, fetching)
    return fetching
  }

  async #fetch(item: Item, page: number, held: Copy | undefined): Promise<Served> {
    const served = await this.#fromShields(item, page, held)
    this.#flights.delete(item.id)
    this.#keep(served.copy)
    return served
  }

  async #fromShields(item: Item, page: number, held?: Copy): Promise<Served> {
    const { settings, tally } = this.#world
    const { name, node } = this.#site
    let reply = await this.#ask(
      new Entries(hashName(name)).choose(settings, node, String(page), false, 0).node,
      'home',
      item,
      held,
    )
    const wasRedirected = 'redirect' in reply
    while ('redirect' in reply) {
      tally.counts.redirects += item.weight
      reply = await this.#ask(reply.redirect, 'redirected', item, held)
    }
    tally.counts.linkBytes += bytesOf(item)
    return wasRedirected && reply.source === 'shield' ? { ...reply, source: 'neighbour' } : reply
  }

  #ask(node: string, role: 'home' | 'redirected', item: Item, held: Copy | undefined): Promise<Reply> {
    const world = this.#world
    const roundTrip = this.#toHome + world.roundTrip(this.#site.node, node)
    return world.across(roundTrip, () => world.shield(node, item.shard).serve(item, role, undefined, held))
  }

  #keep(copy: Copy): void {
    this.#cache.put(copy)
    this.#remember(copy)
  }

  #remember(copy: Copy): void {
    const { item } = copy
    if (!this.#placement || item.size > LARGEST_IN_MEMORY) return
    // In memory the headers are held twice, as data and rendered.
    const bytes = footprintOf(item) + OVERHEAD_BYTES * item.weight
    const evicted = this.#placement.admit(item.id, bytes, this.#world.clock.now)
    for (const { id } of evicted ?? []) this.#memory.delete(id)
    if (evicted) this.#memory.set(item.id, copy)
  }

  #countHit(item: Item): void {
    const demand = this.#hits.get(item.id)
    if (demand) demand.count++
    else this.#hits.set(item.id, { id: item.id, count: 1, size: footprintOf(item) })
  }

  readonly #refresh = (): void => this.#purges.refresh()

  readonly #planExchange = (): void => {
    const { clock, settings } = this.#world
    if (clock.now < this.#plannedFor) return
    const interval = Math.min(settings.purge.maxLag / 2, LONGEST_EXCHANGE_INTERVAL_MS)
    this.#plannedFor = Math.max(this.#exchangedAt + interval, clock.now + interval / 10)
    clock.callAt(this.#plannedFor, this.#refresh)
  }

  /** Reports the hits, and brings back offers and the time at which the home shield last read the purge log. */
  #exchange(done: (checkedAt: number) => void): void {
    const { clock, origin, settings } = this.#world
    const shard = this.#turn++ % this.#home.length
    const home = this.#home[shard] as Shield
    const hits = this.#hits.size > 0 ? [...this.#hits.values()] : undefined
    if (hits) this.#hits.clear()
    this.#exchangedAt = clock.now
    const reply = (): void => {
      const limit = ALLOWANCES[settings.plan].offers
      const offered = home.offers.after(this.#offeredUpTo[shard] as number, limit, clock.now)
      clock.callAt(clock.now + this.#toHome / 2, () => {
        for (const { name: id, at } of origin.upTo(offered, limit, ({ name }) => name)) {
          this.#offeredUpTo[shard] = at
          this.#pull(id, home)
        }
        done(home.purges.checkedAt)
      })
    }
    clock.callAt(clock.now + this.#toHome / 2, () => {
      home.meter.called()
      if (hits) home.receiveDemand(hits, 'reader')
      home.whenCurrent(reply)
    })
  }

  #pull(id: number, home: Shield): void {
    const { clock, tally } = this.#world
    if (((this.#memory.get(id) ?? this.#cache.get(id))?.expiresAt ?? 0) > clock.now) return
    clock.callAt(clock.now + this.#toHome / 2, () => {
      const copy = home.export(id)
      if (!copy) return
      clock.callAt(clock.now + this.#toHome / 2, () => {
        this.#keep(copy)
        tally.counts.linkBytes += bytesOf(copy.item)
        tally.counts.offersPulled += copy.item.weight
      })
    })
  }
}
