import { Offers } from '../../core/placement/offers.ts'
import { PushLedger } from '../../core/placement/push-ledger.ts'
import { type Order, REFRESH_LEAD_MS } from '../../core/placement/push-plan.ts'
import { SharedPusher } from '../../core/placement/push-shared.ts'
import { bytesOf, type Copy, footprintOf, OVERHEAD_BYTES } from './origin.ts'
import type { Shield } from './shield.ts'
import type { World } from './world.ts'

/** A shield's side of pushes, offers and refreshes. */
export class Pushes {
  readonly ledger = new PushLedger()
  readonly offers = new Offers<number>()
  readonly #world: World
  readonly #shield: Shield
  readonly #shared: SharedPusher
  readonly #pulling = new Set<number>()

  constructor(world: World, shield: Shield) {
    this.#world = world
    this.#shield = shield
    this.#shared = new SharedPusher(shield.node)
  }

  used(id: number): void {
    this.#world.tally.counts.pushedBytesUsed += this.ledger.used(id)
  }

  /** Another node has fetched this copy from here, so two have wanted it. */
  supplied({ item, bornAt }: Copy, to: string): void {
    const world = this.#world
    const { settings, clock } = world
    const { id, weight } = item
    if (item.isSlice) return
    // In a sampled run each push moves the bytes of many.
    const push = { ...settings.push, budget: settings.push.budget / weight }
    const copy = { size: item.size + OVERHEAD_BYTES, bornAt }
    for (const order of this.#shared.supplied(id, copy, to, { ...settings, push }, clock.now)) {
      const { meter, pushes } = world.shield(order.to, this.#shield.shard)
      const obey = async (): Promise<void> => {
        meter.called(weight)
        await pushes.carryOut(order)
        meter.changed(weight)
      }
      void world.across(world.roundTrip(this.#shield.node, order.to), obey, meter)
    }
  }

  async carryOut(order: Order): Promise<void> {
    if (order.kind === 'pull') return this.#pull(order)
    const { clock } = this.#world
    const shield = this.#shield
    const copy = shield.freshCopy(order.id)
    if (!copy) return
    const { item, bornAt, expiresAt } = copy
    if (order.kind === 'offer') return this.offers.add(item.id, { size: item.size, bornAt }, clock.now)
    const lead = Math.min(REFRESH_LEAD_MS, item.lifetime / 10)
    await clock.wait(expiresAt - lead - clock.now)
    if (shield.copies.has(item.id)) await shield.refresh(item, expiresAt + lead)
  }

  async #pull({ id, from, expected, reason }: Extract<Order, { kind: 'pull' }>): Promise<void> {
    const world = this.#world
    const shield = this.#shield
    const { clock, tally } = world
    const item = world.origin.named(id)
    if (this.#pulling.has(id) || !shield.placement.wouldAdmit(id, footprintOf(item), clock.now, expected))
      return
    if (reason === 'shared' && shield.freshCopy(id)) return
    const supplier = world.shield(from, shield.shard)
    this.#pulling.add(id)
    const copy = await world.across(
      world.roundTrip(shield.node, from),
      () => supplier.export(id),
      supplier.meter,
    )
    this.#pulling.delete(id)
    if (!copy) return
    tally.counts.linkBytes += bytesOf(item)
    const isNewer = copy.bornAt > (shield.copies.get(id)?.bornAt ?? -Infinity)
    if (!isNewer || !shield.store(copy, expected)) return
    this.ledger.pushed(id, bytesOf(item))
    tally.counts.pushedBytes += bytesOf(item)
    if (reason !== 'shared') this.offers.add(id, { size: item.size, bornAt: copy.bornAt }, clock.now)
  }
}
