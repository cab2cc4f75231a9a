import type { Cooperator, Role } from '../../core/lookup/cooperation.ts'
import { createCooperator } from '../../core/lookup/cooperator.ts'
import { shieldOf } from '../../core/lookup/roster.ts'
import { Offers } from '../../core/placement/offers.ts'
import { type Demand, Placement, placementPolicy, SHIELD_LIMITS } from '../../core/placement/placement.ts'
import { PushLedger } from '../../core/placement/push-ledger.ts'
import { ASSUMED } from '../../core/sizing/cost-model.ts'
import { DemandRelay } from './demand-relay.ts'
import type { FlushTimer } from './flush-timer.ts'
import { type Copy, footprintOf, type Served } from './origin.ts'
import { PurgeView } from './purge-view.ts'
import type { World } from './world.ts'

const COUNTED_AS = { home: 'reader', parent: 'child', redirected: 'peer' } as const

export type Reply = Served | { redirect: string }

/** One node's shield: the product's lookup and placement, around a store of sizes in place of bodies. */
export class Shield {
  readonly node: string
  readonly copies = new Map<number, Copy>()
  readonly placement: Placement
  readonly ledger = new PushLedger()
  readonly purges: PurgeView
  readonly offers = new Offers<number>()
  readonly #world: World
  readonly #cooperator: Cooperator
  readonly #timer: FlushTimer
  readonly #relay: DemandRelay
  /** The expiries that the lookup scheme knows of, which lag behind by the hint delay. */
  readonly #announced = new Map<number, number>()
  readonly #flights = new Map<string, Promise<Reply>>()

  constructor(world: World, node: string) {
    const { settings } = world
    this.node = node
    this.#world = world
    this.placement = new Placement(placementPolicy(settings, settings.shield.capacity), SHIELD_LIMITS)
    const holdings = { expiryOf: (id: number) => this.#announced.get(id), entries: () => this.#announced }
    const { participant, timer } = world.settle(shieldOf(node), node, (name, ports) =>
      createCooperator(name, settings, ports, holdings),
    )
    this.#cooperator = participant
    this.#timer = timer
    this.#relay = new DemandRelay(world, node, (id) => participant.parentOf(id))
    this.purges = new PurgeView(world, async () => {
      const askedAt = world.clock.now
      world.called('purge-log')
      await world.clock.wait(world.roundTrip(node, settings.topology.root))
      return askedAt
    })
  }

  freshCopy(id: number): Copy | undefined {
    const copy = this.copies.get(id)
    return copy && copy.expiresAt > this.#world.clock.now ? copy : undefined
  }

  /** `held` is the asker's stale copy. */
  async serve(id: number, role: Exclude<Role, 'peer'>, asker?: string, held?: Copy): Promise<Reply> {
    const { clock } = this.#world
    this.#world.called(shieldOf(this.node))
    this.placement.reference(id, clock.now, COUNTED_AS[role])
    const copy = this.#hit(id)
    if (copy) return { copy, source: 'shield' }
    // Only a request in the role `home` may be redirected, so the others must not wait for one.
    const lane = `${role === 'home' && this.#world.settings.lookup === 'redirect'} ${id}`
    const flight = this.#flights.get(lane)
    if (flight !== undefined) {
      this.#relay.add(this.placement.collapsed(id, clock.now))
      const reply = await flight
      return 'redirect' in reply ? reply : { copy: reply.copy, source: 'collapsed' }
    }
    const fetching = this.#miss(id, role, asker, this.copies.get(id) ?? held)
    this.#flights.set(lane, fetching)
    return fetching.finally(() => this.#flights.delete(lane))
  }

  servePeer(id: number): Copy | undefined {
    this.#world.called(shieldOf(this.node))
    this.placement.reference(id, this.#world.clock.now, 'peer')
    return this.#hit(id)
  }

  /** For a push or an offer, which is no sign of demand. */
  export(id: number): Copy | undefined {
    this.#world.called(shieldOf(this.node))
    return this.freshCopy(id)
  }

  /** Gets a copy that outlasts `until`, through the parent if there is one. */
  async refresh(id: number, until: number, held?: Copy): Promise<Copy> {
    const world = this.#world
    const own = this.copies.get(id)
    if (own && own.expiresAt > until) return own
    const parent = held ? undefined : this.#cooperator.parentOf(id)
    const copy = await (parent === undefined || !own
      ? this.#fromOrigin(id, own ?? held)
      : world.across(world.roundTrip(this.node, parent), () => world.shield(parent).refresh(id, until, own)))
    this.store(copy)
    return copy
  }

  receiveDemand(demands: Demand[], from: 'reader' | 'child'): void {
    const { now } = this.#world.clock
    this.#world.called(shieldOf(this.node))
    if (from === 'reader') for (const { id } of demands) this.#used(id)
    for (const demand of demands) this.#relay.add(this.placement.receive(demand, now, from))
  }

  /** False if the admission test refuses it. `expected` is the demand foreseen for a pushed object. */
  store(copy: Copy, expected?: number): boolean {
    const { id } = copy
    if (copy.size > this.#world.settings.http.maxObjectSize) return false
    const evicted = this.placement.admit(id, footprintOf(copy), this.#world.clock.now, expected)
    if (!evicted) return false
    for (const victim of evicted) {
      this.copies.delete(victim.id)
      this.ledger.dropped(victim.id)
      this.#announce(victim.id, undefined)
      this.#relay.add(victim)
    }
    this.copies.set(id, copy)
    this.#announce(id, copy.expiresAt)
    // A new copy overwrites the row of one that it evicts.
    this.#world.tally.add('rowsWritten', Math.max(1, evicted.length))
    return true
  }

  async #fromOrigin(id: number, held: Copy | undefined): Promise<Copy> {
    const { origin, clock } = this.#world
    const roundTrip = this.#world.toOrigin(this.node)
    const copy = await this.#world.across(roundTrip, () => origin.fetch(id, held, clock.now))
    this.#cooperator.measured(undefined, roundTrip)
    return copy
  }

  #hit(id: number): Copy | undefined {
    const copy = this.freshCopy(id)
    if (!copy) return undefined
    this.#world.tally.add('rowsRead', ASSUMED.rowsReadPerHit)
    this.#used(id)
    return copy
  }

  async #miss(
    id: number,
    role: Exclude<Role, 'peer'>,
    asker: string | undefined,
    held?: Copy,
  ): Promise<Reply> {
    const { peer, redirect, parent, keep } = await this.#cooperator.missed(id, role, asker)
    if (redirect !== undefined) return { redirect }
    let served = peer === undefined ? undefined : await this.#fromPeer(id, peer)
    if (parent !== undefined) served ??= await this.#fromParent(id, parent, held)
    served ??= { copy: await this.#fromOrigin(id, held), source: 'origin' }
    if (keep) this.store(served.copy)
    return served
  }

  async #fromPeer(id: number, peer: string): Promise<Served | undefined> {
    const world = this.#world
    const roundTrip = world.roundTrip(this.node, peer)
    const copy = await world.across(roundTrip, () => world.shield(peer).servePeer(id))
    this.#cooperator.measured(peer, roundTrip)
    if (!copy) {
      this.#cooperator.disproved(id, peer)
      world.tally.add('falseHits')
      return undefined
    }
    world.tally.add('linkBytes', copy.size)
    return { copy, source: world.areNeighbours(this.node, peer) ? 'neighbour' : 'peer' }
  }

  async #fromParent(id: number, parent: string, held: Copy | undefined): Promise<Served | undefined> {
    const world = this.#world
    const roundTrip = world.roundTrip(this.node, parent)
    this.placement.forwarded(id)
    const reply = await world.across(roundTrip, () =>
      world.shield(parent).serve(id, 'parent', this.node, held),
    )
    if ('redirect' in reply) return undefined
    if (reply.source === 'shield') this.#cooperator.measured(parent, roundTrip)
    world.tally.add('linkBytes', reply.copy.size)
    if (reply.source === 'shield') return { copy: reply.copy, source: 'parent' }
    return reply.source === 'neighbour' ? { copy: reply.copy, source: 'peer' } : reply
  }

  #used(id: number): void {
    this.#world.tally.add('pushedBytesUsed', this.ledger.used(id))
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
