import { ROUND_INTERVAL_MS } from '../../core/placement/push-plan.ts'
import { CLOCK_MARGIN_MS, LEASE_MS, RENEW_WITHIN_MS, SHIELD_LAG } from '../../core/purge/lease.ts'
import type { Meter } from './meter.ts'
import type { World } from './world.ts'

const HELD_MS = LEASE_MS - CLOCK_MARGIN_MS
/** The time between the renewals of a shield that only the scheduler calls. */
const IDLE_RENEWAL_MS = (Math.floor((HELD_MS - RENEW_WITHIN_MS) / ROUND_INTERVAL_MS) + 1) * ROUND_INTERVAL_MS

/** How current a shield's view of the purge log is. Nothing is ever purged, but reading takes time. */
export class Replica {
  readonly #world: World
  readonly #node: string
  readonly #shard: number
  readonly #meter: Meter
  readonly #takesLeases: boolean
  #checkedAt = -Infinity
  #leasedUntil = -Infinity
  /** Defined while a read is under way. */
  #waiting: (() => void)[] | undefined

  constructor(world: World, node: string, shard: number, meter: Meter) {
    this.#world = world
    this.#node = node
    this.#shard = shard
    this.#meter = meter
    this.#takesLeases = world.settings.purge.whenUnreachable === 'serve'
    if (this.#takesLeases) meter.onCall = () => this.#renewIfDue()
  }

  /** Once the view is recent enough to hand on, gives its age as of now. `then` must resolve no promise. */
  whenCurrent(then: (ageMs: number) => void): void {
    const { clock, settings } = this.#world
    const arrivedAt = clock.now
    if (this.#ageAt(arrivedAt) < settings.purge.maxLag * SHIELD_LAG) then(this.#ageAt(arrivedAt))
    else this.#read(() => then(this.#ageAt(arrivedAt)))
  }

  /** Bills the renewals behind the scheduler's calls, from the round at `firstAt` to that at `lastAt`. */
  renewedInRounds(firstAt: number, lastAt: number): void {
    const dueAt =
      (Math.floor((this.#leasedUntil - RENEW_WITHIN_MS) / ROUND_INTERVAL_MS) + 1) * ROUND_INTERVAL_MS
    const from = Math.max(firstAt, dueAt)
    if (!this.#takesLeases || from > lastAt) return
    const renewals = Math.floor((lastAt - from) / IDLE_RENEWAL_MS) + 1
    const { counts } = this.#world.tally
    counts.durableRequests += renewals
    // The log and the shield each store the lease.
    counts.rowsWritten += 2 * renewals
    this.#leasedUntil = from + (renewals - 1) * IDLE_RENEWAL_MS + HELD_MS
  }

  #ageAt(time: number): number {
    return Math.max(0, time - Math.max(this.#checkedAt, this.#leasedUntil))
  }

  #renewIfDue(): void {
    if (this.#leasedUntil - this.#world.clock.now < RENEW_WITHIN_MS) this.#read()
  }

  #read(then?: () => void): void {
    const isReading = this.#waiting !== undefined
    this.#waiting ??= []
    if (then) this.#waiting.push(then)
    if (isReading) return
    const world = this.#world
    const askedAt = world.clock.now
    const done = (ageMs: number): void => this.#finish(askedAt, ageMs)
    // Without leases, a node's shards read the log through its first.
    if (!this.#takesLeases && this.#shard > 0) {
      const { meter, replica } = world.shield(this.#node, 0)
      meter.called()
      world.call(0, meter, (reply) => replica.whenCurrent(reply), done)
      return
    }
    const log = world.purgeLog
    const read = (reply: (ageMs: number) => void): void => {
      log.called()
      if (this.#takesLeases) log.write(1)
      reply(0)
    }
    world.call(world.roundTrip(this.#node, world.settings.topology.root), log, read, done)
  }

  #finish(askedAt: number, ageMs: number): void {
    const waiting = this.#waiting ?? []
    this.#waiting = undefined
    this.#checkedAt = askedAt - ageMs
    if (this.#takesLeases) {
      this.#leasedUntil = Math.max(this.#leasedUntil, askedAt + HELD_MS)
      this.#meter.writeAfterReply(1)
    }
    for (const then of waiting) then()
  }
}
