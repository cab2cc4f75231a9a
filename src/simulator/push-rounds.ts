import { shieldOf } from '../lookup/roster.ts'
import {
  NOMINEES_PER_SHIELD,
  ORDERS_PER_SHIELD,
  type Order,
  planPush,
  ROUND_INTERVAL_MS,
  type Sighting,
} from '../placement/push-plan.ts'
import { MiB } from '../util/units.ts'
import { type Copy, footprintOf } from './origin.ts'
import type { Shield } from './shield.ts'
import type { World } from './world.ts'

const MAX_OFFERED_BYTES = MiB
const REMEMBERED_OFFERS = 64

/** The scheduler's rounds. Those of a minute with no request would find nothing, and are left out. */
export class PushRounds {
  readonly #world: World
  readonly #shields: Shield[]
  #nextAt = -Infinity
  #offers = 0

  constructor(world: World) {
    this.#world = world
    this.#shields = [...world.shields.values()].filter(({ node }) => !world.settings.drained.includes(node))
  }

  requested(): void {
    const { clock, settings, scenario } = this.#world
    if (clock.now < this.#nextAt || !settings.push.enabled || scenario.edgesAlone) return
    this.#nextAt = (Math.floor(clock.now / ROUND_INTERVAL_MS) + 1) * ROUND_INTERVAL_MS
    clock.at(this.#nextAt, () => this.#round())
  }

  #round(): void {
    const world = this.#world
    const { settings, clock } = world
    const ids = new Set(
      this.#shields.flatMap(({ ledger, placement }) =>
        ledger.nominate(placement.counts, NOMINEES_PER_SHIELD),
      ),
    )
    const surveys = this.#shields.map((shield) => {
      world.called(shieldOf(shield.node))
      if (ids.size > 0) world.called(shieldOf(shield.node))
      const sightings = [...ids].map((id) => this.#sighting(shield, id))
      return { node: shield.node, appetite: shield.ledger.appetite, sightings }
    })
    const limits = { bytes: settings.push.budget, orders: ORDERS_PER_SHIELD }
    for (const [node, orders] of Map.groupBy(
      planPush(surveys, settings, limits, clock.now),
      ({ to }) => to,
    )) {
      world.called(shieldOf(node))
      for (const order of orders) void this.#obey(world.shield(node), order)
    }
  }

  #sighting(shield: Shield, id: number): Sighting {
    const { now } = this.#world.clock
    const copy = shield.copies.get(id)
    const demand = shield.placement.countOf(id, now) > 0 ? shield.placement.counts.get(id, 'local') : 0
    if (!copy) return { id, demand }
    const { size, bornAt, expiresAt } = copy
    const version = String(copy.version)
    return {
      id,
      demand,
      copy: { size, version, bornAt, expiresAt, fresh: expiresAt > now, refreshable: true },
    }
  }

  async #obey(shield: Shield, order: Order): Promise<void> {
    const world = this.#world
    const { id } = order
    if (order.kind === 'offer') return this.#offer(shield, shield.freshCopy(id))
    if (order.kind === 'refresh') return void shield.store(await shield.fromOrigin(id, shield.copies.get(id)))
    const size = footprintOf({ size: order.size } as Copy)
    if (!shield.placement.wouldAdmit(id, size, world.clock.now, order.expected)) return
    world.called(shieldOf(order.from))
    const roundTrip = world.roundTrip(shield.node, order.from)
    const copy = await world.across(roundTrip, () => world.shield(order.from).freshCopy(id))
    if (!copy) return
    world.tally.add('linkBytes', copy.size)
    if ((shield.copies.get(id)?.bornAt ?? -Infinity) >= copy.bornAt || !shield.store(copy, order.expected))
      return
    shield.ledger.pushed(id, copy.size)
    world.tally.add('pushedBytes', copy.size)
    this.#offer(shield, copy)
  }

  #offer({ offers }: Shield, copy: Copy | undefined): void {
    if (!copy || copy.size > MAX_OFFERED_BYTES || offers.has(copy.id)) return
    offers.set(copy.id, ++this.#offers)
    for (const id of offers.keys()) if (offers.size > REMEMBERED_OFFERS) offers.delete(id)
  }
}
