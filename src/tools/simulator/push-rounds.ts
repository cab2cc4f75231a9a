import {
  NOMINEES_PER_SHIELD,
  ORDERS_PER_SHIELD,
  type Order,
  planPush,
  ROUND_INTERVAL_MS,
  type SurveyEntry,
} from '../../core/placement/push-plan.ts'
import { footprintOf, OVERHEAD_BYTES } from './origin.ts'
import type { Shield } from './shield.ts'
import type { World } from './world.ts'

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
    this.#shards = [...Map.groupBy(serving, ({ shard }) => shard).values()]
  }

  requested(): void {
    const { clock, purgeLog, settings } = this.#world
    if (clock.now < this.#nextAt || this.#shards.length === 0) return
    const nextAt = (Math.floor(clock.now / ROUND_INTERVAL_MS) + 1) * ROUND_INTERVAL_MS
    const lastAt = nextAt - ROUND_INTERVAL_MS
    // The deployment was running before its first request, so its shields have their leases.
    this.#idleRounds(this.#nextAt === -Infinity ? lastAt : this.#nextAt + ROUND_INTERVAL_MS, lastAt)
    this.#nextAt = nextAt
    clock.callAt(nextAt, () => {
      // The scheduler reads the run-time settings first.
      purgeLog.called()
      for (const shields of this.#shards) {
        if (settings.push.enabled) this.#round(shields)
        else for (const { meter } of shields) meter.called()
      }
    })
  }

  #idleRounds(firstAt: number, lastAt: number): void {
    const rounds = (lastAt - firstAt) / ROUND_INTERVAL_MS + 1
    if (rounds < 1) return
    this.#world.purgeLog.woken(rounds, lastAt)
    for (const { meter, replica } of this.#shards.flat()) {
      meter.woken(rounds, lastAt)
      replica.renewedInRounds(firstAt, lastAt)
    }
  }

  #round(shields: Shield[]): void {
    const world = this.#world
    const { settings, clock, origin } = world
    const ids = new Set<number>()
    for (const { pushes, placement, meter } of shields) {
      meter.called()
      const nominees = pushes.ledger.nominate(placement.counts, NOMINEES_PER_SHIELD)
      if (nominees.length > 0) meter.changed()
      for (const id of origin.upTo(nominees, NOMINEES_PER_SHIELD, Number)) ids.add(id)
    }
    if (ids.size === 0) return
    const surveys = shields.map((shield) => {
      shield.meter.called()
      const sightings = [...ids].map((id) => this.#entry(shield, id))
      return { node: shield.node, appetite: shield.pushes.ledger.wantedShare, sightings }
    })
    const limits = { bytes: settings.push.budget / this.#shards.length, orders: ORDERS_PER_SHIELD }
    const planned = this.#withinBudget(planPush(surveys, settings, limits, clock.now), limits.bytes)
    for (const [node, orders] of Map.groupBy(planned, ({ to }) => to)) {
      const shield = world.shield(node, (shields[0] as Shield).shard)
      shield.meter.called()
      shield.meter.changed()
      for (const kind of Map.groupBy(orders, ({ kind }) => kind).values()) {
        for (const order of origin.upTo(kind, limits.orders, ({ id }) => id))
          void shield.pushes.carryOut(order)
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
}
