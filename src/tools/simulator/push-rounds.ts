import { shieldOf } from '../../core/lookup/roster.ts'
import {
  NOMINEES_PER_SHIELD,
  ORDERS_PER_SHIELD,
  type Order,
  planPush,
  ROUND_INTERVAL_MS,
  type SurveyEntry,
} from '../../core/placement/push-plan.ts'
import { footprintOf } from './origin.ts'
import type { Shield } from './shield.ts'
import type { World } from './world.ts'

const REFRESH_LEAD_MS = 2000

/** The scheduler's rounds. Those of a minute with no request would find nothing, and are left out. */
export class PushRounds {
  readonly #world: World
  readonly #shields: Shield[]
  #nextAt = -Infinity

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
      const sightings = [...ids].map((id) => this.#entry(shield, id))
      return { node: shield.node, appetite: shield.ledger.wantedShare, sightings }
    })
    const limits = { bytes: settings.push.budget, orders: ORDERS_PER_SHIELD }
    for (const [node, orders] of Map.groupBy(
      planPush(surveys, settings, limits, clock.now),
      ({ to }) => to,
    )) {
      world.called(shieldOf(node))
      for (const order of orders) void this.#carryOut(world.shield(node), order)
    }
  }

  #entry(shield: Shield, id: number): SurveyEntry {
    const { now } = this.#world.clock
    const copy = shield.copies.get(id)
    const demand = shield.placement.countOf(id, now) > 0 ? shield.placement.counts.get(id, 'local') : 0
    if (!copy) return { id, demand }
    const { bornAt, expiresAt } = copy
    const size = footprintOf(copy)
    const version = String(copy.version)
    const uses = shield.placement.counts.get(id, 'uses')
    return {
      id,
      demand,
      copy: { size, version, bornAt, expiresAt, fresh: expiresAt > now, uses, refreshable: true },
    }
  }

  async #carryOut(shield: Shield, order: Order): Promise<void> {
    if (order.kind === 'pull') return this.#pull(shield, order)
    const { clock } = this.#world
    const copy = shield.freshCopy(order.id)
    if (!copy) return
    if (order.kind === 'offer') return shield.offers.add(copy.id, copy, clock.now)
    const lead = Math.min(REFRESH_LEAD_MS, (copy.expiresAt - copy.bornAt) / 10)
    await clock.wait(copy.expiresAt - lead - clock.now)
    if (shield.copies.has(copy.id)) await shield.refresh(copy.id, copy.expiresAt + lead)
  }

  async #pull(
    shield: Shield,
    { id, from, size, expected, reason }: Extract<Order, { kind: 'pull' }>,
  ): Promise<void> {
    const world = this.#world
    if (!shield.placement.wouldAdmit(id, size, world.clock.now, expected)) return
    const copy = await world.across(world.roundTrip(shield.node, from), () => world.shield(from).export(id))
    if (!copy) return
    world.tally.add('linkBytes', copy.size)
    const isNewer = copy.bornAt > (shield.copies.get(id)?.bornAt ?? -Infinity)
    if (!isNewer || !shield.store(copy, expected)) return
    shield.ledger.pushed(id, copy.size)
    world.tally.add('pushedBytes', copy.size)
    if (reason !== 'shared') shield.offers.add(copy.id, copy, world.clock.now)
  }
}
