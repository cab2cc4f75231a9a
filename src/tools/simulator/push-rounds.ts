import {
  NOMINEES_PER_SHIELD,
  ORDERS_PER_SHIELD,
  type Order,
  planPush,
  ROUND_INTERVAL_MS,
  type SurveyEntry,
} from '../../core/placement/push-plan.ts'
import { bytesOf, footprintOf, OVERHEAD_BYTES } from './origin.ts'
import type { Shield } from './shield.ts'
import type { World } from './world.ts'

const REFRESH_LEAD_MS = 2000

/** The scheduler's rounds. Those of a minute with no request would find nothing, and are only billed. */
export class PushRounds {
  readonly #world: World
  /** The serving shields of each shard. */
  readonly #shards: Shield[][]
  #nextAt = -Infinity

  constructor(world: World) {
    const { settings, shields } = world
    const serving = [...shields.values()].flat().filter(({ node }) => !settings.drained.includes(node))
    this.#world = world
    this.#shards = settings.push.enabled ? [...Map.groupBy(serving, ({ shard }) => shard).values()] : []
  }

  requested(): void {
    const { clock } = this.#world
    if (clock.now < this.#nextAt || this.#shards.length === 0) return
    const nextAt = (Math.floor(clock.now / ROUND_INTERVAL_MS) + 1) * ROUND_INTERVAL_MS
    const idle = this.#nextAt === -Infinity ? 0 : (nextAt - this.#nextAt) / ROUND_INTERVAL_MS - 1
    if (idle > 0) for (const { meter } of this.#shards.flat()) meter.woken(idle)
    this.#nextAt = nextAt
    clock.callAt(nextAt, () => {
      for (const shields of this.#shards) this.#round(shields)
    })
  }

  #round(shields: Shield[]): void {
    const world = this.#world
    const { settings, clock, origin } = world
    const ids = new Set<number>()
    for (const { ledger, placement, meter } of shields) {
      meter.called()
      const nominees = ledger.nominate(placement.counts, NOMINEES_PER_SHIELD)
      for (const id of origin.upTo(nominees, NOMINEES_PER_SHIELD, Number)) ids.add(id)
    }
    if (ids.size === 0) return
    const surveys = shields.map((shield) => {
      shield.meter.called()
      const sightings = [...ids].map((id) => this.#entry(shield, id))
      return { node: shield.node, appetite: shield.ledger.wantedShare, sightings }
    })
    const limits = { bytes: settings.push.budget / this.#shards.length, orders: ORDERS_PER_SHIELD }
    const planned = this.#withinBudget(planPush(surveys, settings, limits, clock.now), limits.bytes)
    for (const [node, orders] of Map.groupBy(planned, ({ to }) => to)) {
      const shield = world.shield(node, (shields[0] as Shield).shard)
      shield.meter.called()
      for (const kind of Map.groupBy(orders, ({ kind }) => kind).values()) {
        for (const order of origin.upTo(kind, limits.orders, ({ id }) => id))
          void this.#carryOut(shield, order)
      }
    }
  }

  /** The plan knows nothing of a sample, in which each pull moves the bytes of many. */
  #withinBudget(orders: Order[], budget: number): Order[] {
    let left = budget
    return orders.filter((order) => {
      if (order.kind !== 'pull') return true
      const bytes = footprintOf(this.#world.origin.named(order.id))
      if (bytes > left) return false
      left -= bytes
      return true
    })
  }

  #entry(shield: Shield, id: number): SurveyEntry {
    const { now } = this.#world.clock
    const copy = shield.copies.get(id)
    const demand = shield.placement.countOf(id, now) > 0 ? shield.placement.counts.get(id, 'local') : 0
    if (!copy) return { id, demand }
    const { bornAt, expiresAt } = copy
    const size = copy.item.size + OVERHEAD_BYTES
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
    const { item, bornAt, expiresAt } = copy
    if (order.kind === 'offer') return shield.offers.add(item.id, { size: item.size, bornAt }, clock.now)
    const lead = Math.min(REFRESH_LEAD_MS, item.lifetime / 10)
    await clock.wait(expiresAt - lead - clock.now)
    if (shield.copies.has(item.id)) await shield.refresh(item, expiresAt + lead)
  }

  async #pull(
    shield: Shield,
    { id, from, expected, reason }: Extract<Order, { kind: 'pull' }>,
  ): Promise<void> {
    const world = this.#world
    const { clock, tally } = world
    const item = world.origin.named(id)
    if (!shield.placement.wouldAdmit(id, footprintOf(item), clock.now, expected)) return
    const roundTrip = world.roundTrip(shield.node, from)
    const copy = await world.across(roundTrip, () => world.shield(from, shield.shard).export(id))
    if (!copy) return
    tally.counts.linkBytes += bytesOf(item)
    const isNewer = copy.bornAt > (shield.copies.get(id)?.bornAt ?? -Infinity)
    if (!isNewer || !shield.store(copy, expected)) return
    shield.ledger.pushed(id, bytesOf(item))
    tally.counts.pushedBytes += bytesOf(item)
    if (reason !== 'shared') shield.offers.add(id, { size: item.size, bornAt: copy.bornAt }, clock.now)
  }
}
