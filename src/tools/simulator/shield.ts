import type { Cooperator, Role } from '../../core/lookup/cooperation.ts'
import { createCooperator } from '../../core/lookup/cooperator.ts'
import { shieldOf } from '../../core/lookup/roster.ts'
import {
  COUNTED_AS,
  type Demand,
  Placement,
  placementPolicy,
  SHIELD_LIMITS,
} from '../../core/placement/placement.ts'
import { ASSUMED } from '../../core/sizing/cost-model.ts'
import { DemandRelay } from './demand-relay.ts'
import type { FlushTimer } from './flush-timer.ts'
import type { Meter } from './meter.ts'
import { bytesOf, type Copy, footprintOf, type Item, type Served } from './origin.ts'
import { Pushes } from './pushes.ts'
import { Replica } from './replica.ts'
import type { World } from './world.ts'

export type Reply = Served | { redirect: string }

/** One shard of a node: the product's lookup and placement, around a store of sizes in place of bodies. */
export class Shield {
  readonly node: string
  readonly shard: number
  readonly copies = new Map<number, Copy>()
  readonly placement: Placement
  readonly replica: Replica
  readonly pushes: Pushes
  readonly meter: Meter
  readonly #world: World
  readonly #cooperator: Cooperator
  readonly #timer: FlushTimer
  readonly #relay: DemandRelay
  /** The expiries that the lookup scheme knows of, which lag behind by the hint delay. */
  readonly #announced = new Map<number, number>()
  /** Only a request in the role `home` may be redirected, so the others must not wait for one. */
  readonly #flights = new Map<number, Promise<Reply>>()
  readonly #redirectableFlights = new Map<number, Promise<Reply>>()

  constructor(world: World, node: string, shard: number) {
    const { settings } = world
    this.node = node
    this.shard = shard
    this.#world = world
    const policy = placementPolicy(settings, settings.shield.capacity / settings.topology.shards)
    this.placement = new Placement(policy, world.scaled(SHIELD_LIMITS))
    const holdings = { expiryOf: (id: number) => this.#announced.get(id), entries: () => this.#announced }
    const { participant, timer, meter } = world.settle(shieldOf(node), { node, shard }, (name, ports) =>
      createCooperator(name, settings, ports, holdings),
    )
    this.meter = meter
    this.#cooperator = participant
    this.#timer = timer
    this.#relay = new DemandRelay(world, node)
    this.replica = new Replica(world, node, shard, meter)
    this.pushes = new Pushes(world, this)
  }

  freshCopy(id: number): Copy | undefined {
    const copy = this.copies.get(id)
    return copy && copy.expiresAt > this.#world.clock.now ? copy : undefined
  }

  /** `held` is the asker's stale copy. The caller bills the call, which may also be a check. */
  serve(item: Item, role: Exclude<Role, 'peer'>, asker?: string, held?: Copy): Reply | Promise<Reply> {
    const { id } = item
    const { clock, settings } = this.#world
    this.placement.reference(id, clock.now, COUNTED_AS[role])
    const copy = this.#hit(id, asker)
    if (copy) return { copy, source: 'shield' }
    const flights =
      role === 'home' && settings.lookup === 'redirect' ? this.#redirectableFlights : this.#flights
    const flight = flights.get(id)
    if (flight !== undefined) {
      this.#toParent(this.placement.collapsed(id, clock.now))
      return flight.then((reply) => ('redirect' in reply ? reply : { copy: reply.copy, source: 'collapsed' }))
    }
    const fetching = this.#miss(item, role, asker, this.copies.get(id) ?? held)
    flights.set(id, fetching)
    return fetching.then((reply) => {
      flights.delete(id)
      this.meter.changed(item.weight)
      return reply
    })
  }

  servePeer({ id, weight }: Item, asker: string): Copy | undefined {
    this.placement.reference(id, this.#world.clock.now, COUNTED_AS.peer)
    const copy = this.#hit(id, asker)
    if (!copy) this.meter.changed(weight)
    return copy
  }

  /** For a push or an offer, which is no sign of demand. */
  export(id: number): Copy | undefined {
    this.meter.called(this.#world.origin.named(id).weight)
    return this.freshCopy(id)
  }

  /** Gets a copy that outlasts `until`, through the parent if there is one. */
  async refresh(item: Item, until: number, held?: Copy): Promise<Copy> {
    const own = this.copies.get(item.id)
    if (own && own.expiresAt > until) return own
    const parent = held ? undefined : this.#cooperator.parentOf(item.id)
    const copy = await (parent === undefined || !own
      ? this.#fromOrigin(item, own ?? held)
      : this.#call(parent, item, (shield) => shield.refresh(item, until, own)))
    this.store(copy)
    return copy
  }

  receiveDemand(demands: Demand[], from: 'reader' | 'child'): void {
    const world = this.#world
    for (const demand of demands) {
      const item = world.origin.named(demand.id)
      if (item.shard !== this.shard) {
        this.#relay.add(demand, world.shield(this.node, item.shard))
        continue
      }
      if (from === 'reader') this.pushes.used(item.id)
      this.#toParent(this.placement.receive(demand, world.clock.now, from))
    }
  }

  /** False if the admission test refuses it. `expected` is the demand foreseen for a pushed object. */
  store(copy: Copy, expected?: number): boolean {
    const { item } = copy
    const { clock, origin } = this.#world
    const evicted = this.placement.admit(item.id, footprintOf(item), clock.now, expected)
    if (!evicted) return false
    let rowsFreed = 0
    for (const victim of evicted) {
      this.copies.delete(victim.id)
      this.pushes.ledger.dropped(victim.id)
      this.#announce(victim.id, undefined)
      this.#toParent(victim)
      rowsFreed += origin.named(victim.id).weight
    }
    this.copies.set(item.id, copy)
    this.#announce(item.id, copy.expiresAt)
    // A new copy overwrites the row of one that it evicts.
    this.meter.writeAfterReply(Math.max(item.weight, rowsFreed))
    this.meter.changed()
    return true
  }

  #toParent(demand: Demand | undefined): void {
    const parent = demand && demand.count > 0 ? this.#cooperator.parentOf(demand.id) : undefined
    if (demand && parent !== undefined) this.#relay.add(demand, this.#world.shield(parent, this.shard))
  }

  #call<Result>(
    node: string,
    item: Item,
    work: (shield: Shield) => Result | Promise<Result>,
  ): Promise<Result> {
    const world = this.#world
    const shield = world.shield(node, this.shard)
    const arrive = (): Result | Promise<Result> => {
      shield.meter.called(item.weight)
      return work(shield)
    }
    return world.across(world.roundTrip(this.node, node), arrive, shield.meter)
  }

  async #fromOrigin(item: Item, held: Copy | undefined): Promise<Copy> {
    const { origin, clock } = this.#world
    const roundTrip = this.#world.toOrigin(this.node)
    const copy = await this.#world.across(roundTrip, () => origin.fetch(item, held, clock.now))
    this.#cooperator.measured(undefined, roundTrip)
    return copy
  }

  #hit(id: number, asker: string | undefined): Copy | undefined {
    const copy = this.freshCopy(id)
    if (!copy) return undefined
    this.#world.tally.counts.rowsRead += ASSUMED.rowsReadPerHit * copy.item.weight
    this.meter.changed(copy.item.weight)
    this.pushes.used(id)
    if (asker !== undefined) this.pushes.supplied(copy, asker)
    return copy
  }

  async #miss(
    item: Item,
    role: Exclude<Role, 'peer'>,
    asker: string | undefined,
    held?: Copy,
  ): Promise<Reply> {
    this.#world.missed(item)
    const { peer, redirect, parent, keep } = await this.#cooperator.missed(item.id, role, asker)
    if (redirect !== undefined) return { redirect }
    let served = peer === undefined ? undefined : await this.#fromPeer(item, peer)
    if (parent !== undefined) served ??= await this.#fromParent(item, parent, held)
    served ??= { copy: await this.#fromOrigin(item, held), source: 'origin' }
    if (keep) this.store(served.copy)
    return served
  }

  async #fromPeer(item: Item, peer: string): Promise<Served | undefined> {
    const world = this.#world
    const copy = await this.#call(peer, item, (shield) => shield.servePeer(item, this.node))
    this.#cooperator.measured(peer, world.roundTrip(this.node, peer))
    if (!copy) {
      this.#cooperator.disproved(item.id, peer)
      world.tally.counts.falseHits += item.weight
      return undefined
    }
    world.tally.counts.linkBytes += bytesOf(item)
    return { copy, source: world.areNeighbours(this.node, peer) ? 'neighbour' : 'peer' }
  }

  async #fromParent(item: Item, parent: string, held: Copy | undefined): Promise<Served | undefined> {
    const world = this.#world
    this.placement.forwarded(item.id)
    const reply = await this.#call(parent, item, (shield) => shield.serve(item, 'parent', this.node, held))
    if ('redirect' in reply) return undefined
    if (reply.source === 'shield') this.#cooperator.measured(parent, world.roundTrip(this.node, parent))
    world.tally.counts.linkBytes += bytesOf(item)
    if (reply.source === 'shield') return { copy: reply.copy, source: 'parent' }
    return reply.source === 'neighbour' ? { copy: reply.copy, source: 'peer' } : reply
  }

  #announce(id: number, expiresAt: number | undefined): void {
    const { clock, scenario, settings } = this.#world
    const tell = (): void => {
      if (expiresAt === undefined) this.#announced.delete(id)
      else this.#announced.set(id, expiresAt)
      this.#cooperator.changed(id, expiresAt)
      this.#timer.check()
    }
    const reportsToDirectory = settings.lookup === 'hints' || settings.lookup === 'central'
    if (scenario.hintDelay && reportsToDirectory) clock.at(clock.now + scenario.hintDelay, tell)
    else tell()
  }
}
