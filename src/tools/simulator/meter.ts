import { CHECKPOINT_CHECK_MS, LONE_CHECKPOINT_MS } from '../../core/settings/pacing.ts'
import type { Clock } from './clock.ts'
import type { Platform } from './scenario.ts'
import type { Tally } from './tally.ts'

const SECOND_MS = 1000
/** Cloudflare unloads an object that has been idle for this long. */
const UNLOADED_AFTER_MS = 10_000

/** In a sampled run one event stands for several. This estimates the periods that the others would start. */
class MissedPeriods {
  readonly #periodMs: number
  #since: number
  seen = 0

  constructor(periodMs: number, now: number) {
    this.#periodMs = periodMs
    this.#since = now
  }

  /** The mean pause between `events` scattered since the last estimate. */
  pauseMs(events: number, now: number): number {
    return (now - this.#since) / events
  }

  estimate(events: number, now: number): number {
    const spanMs = now - this.#since
    const missed = Math.max(0, spanMs - this.seen * this.#periodMs) / (this.#periodMs + spanMs / events)
    this.#since = now
    // A period that has been billed may reach into the next span.
    this.seen = Math.max(0, this.seen - spanMs / this.#periodMs)
    return missed
  }
}

/**
 * One Durable Object as the platform sees it: what it is billed for, and when it makes a caller wait. Its
 * timers and alarms are worked out when it is next used, since clock events for them would slow a run.
 */
export class Meter {
  /** Runs behind every call. */
  onCall: (() => void) | undefined
  readonly #clock: Clock
  readonly #tally: Tally
  readonly #platform: Platform
  readonly #seconds: MissedPeriods
  readonly #checkpoints: MissedPeriods
  #second = Number.NaN
  #activeAt = -Infinity
  #loadedAt = -Infinity
  #writesAfter = Infinity
  #confirmedAt = -Infinity
  #checkpointedAt = -Infinity
  #changes: { first: number; last: number; dueAt: number; isLone: boolean } | undefined

  constructor(clock: Clock, tally: Tally, platform: Platform) {
    this.#clock = clock
    this.#tally = tally
    this.#platform = platform
    this.#seconds = new MissedPeriods(SECOND_MS, clock.now)
    this.#checkpoints = new MissedPeriods(CHECKPOINT_CHECK_MS, clock.now)
  }

  /** A call arrives. Gives how long it waits for the object to be loaded. */
  wake(): number {
    const { now } = this.#clock
    this.catchUp()
    if (now - this.#activeAt >= UNLOADED_AFTER_MS) this.#loadedAt = now + this.#platform.wakeMs
    this.#activeAt = Math.max(now, this.#loadedAt)
    return this.#activeAt - now
  }

  /** A reply is ready. Gives how long it waits for earlier writes. */
  holdReply(): number {
    const { now } = this.#clock
    this.catchUp()
    this.#activeAt = Math.max(now, this.#activeAt)
    return Math.max(0, this.#confirmedAt - now)
  }

  /** In a sampled run a call stands for `calls`. The others are taken to have come since the last such. */
  called(calls = 1): void {
    const { now } = this.#clock
    this.wake()
    this.#bill(calls, now)
    if (calls > 1) this.#tally.counts.awakeMs += this.#seconds.estimate(calls - 1, now) * SECOND_MS
    this.onCall?.()
  }

  /** Calls that came far apart, each to a sleeping object that had nothing to save. */
  woken(times: number, lastAt: number): void {
    this.catchUp()
    this.#activeAt = Math.max(this.#activeAt, lastAt)
    this.#tally.counts.durableRequests += times
    this.#tally.counts.awakeMs += times * SECOND_MS
  }

  /** A write that holds back the reply of the call that made it. */
  write(rows: number): void {
    this.#tally.counts.rowsWritten += rows
    this.#wroteAt(this.#clock.now)
  }

  /** A write that lets the replies that are ready now leave first. */
  writeAfterReply(rows: number): void {
    this.catchUp()
    this.#tally.counts.rowsWritten += rows
    this.#writesAfter = this.#clock.now
  }

  /** Memory now holds something that the last checkpoint lacks. `times` is as for `called`. */
  changed(times = 1): void {
    const { now } = this.#clock
    this.catchUp()
    if (this.#changes) this.#changes.last = now
    else {
      const isLone = now - this.#checkpointedAt >= CHECKPOINT_CHECK_MS
      const dueAt = now + (isLone ? LONE_CHECKPOINT_MS : CHECKPOINT_CHECK_MS)
      this.#changes = { first: now, last: now, dueAt, isLone }
      this.#checkpoints.seen++
    }
    if (times <= 1) return
    const loneShare = Math.exp(-CHECKPOINT_CHECK_MS / this.#checkpoints.pauseMs(times - 1, now))
    const missed = this.#checkpoints.estimate(times - 1, now)
    this.#tally.counts.durableRequests += missed * (1 - loneShare)
    this.#tally.counts.rowsWritten += missed * (2 - loneShare)
  }

  /** Makes the writes that have fallen due. */
  catchUp(): void {
    const { now } = this.#clock
    if (this.#writesAfter < now) {
      this.#wroteAt(this.#writesAfter)
      this.#writesAfter = Infinity
    }
    const changes = this.#changes
    if (!changes || changes.dueAt > now) return
    if (changes.isLone && changes.dueAt - changes.last < LONE_CHECKPOINT_MS / 2) {
      changes.isLone = false
      changes.dueAt = changes.first + CHECKPOINT_CHECK_MS
      if (changes.dueAt > now) return
    }
    // An alarm is a request, and setting it wrote a row.
    if (!changes.isLone) this.#bill(1, changes.dueAt)
    this.#tally.counts.rowsWritten += changes.isLone ? 1 : 2
    this.#changes = undefined
    this.#checkpointedAt = changes.dueAt
    this.#activeAt = Math.max(this.#activeAt, changes.dueAt)
    this.#wroteAt(changes.dueAt)
  }

  #wroteAt(time: number): void {
    this.#confirmedAt = Math.max(this.#confirmedAt, time + this.#platform.confirmMs)
  }

  /** As the objects count: a second with any call is a second awake. */
  #bill(calls: number, time: number): void {
    const { counts } = this.#tally
    const second = Math.floor(time / SECOND_MS)
    counts.durableRequests += calls
    if (second === this.#second) return
    this.#second = second
    this.#seconds.seen++
    counts.awakeMs += SECOND_MS
  }
}

/**
 * Says how many batches on one link each batch of a sampled run stands for. All the traffic would fill
 * batches that much sooner, but no link sends more often than its shortest pause allows.
 */
export class BatchRate {
  #sentAt = Number.NaN
  #shortestMs = Infinity

  /** `weight` is how many objects each one in the batch stands for. */
  sent(now: number, weight: number): number {
    const pauseMs = now - this.#sentAt
    this.#sentAt = now
    if (!(pauseMs > 0)) return pauseMs === 0 ? weight : 1
    this.#shortestMs = Math.min(this.#shortestMs, pauseMs)
    return weight === 1 ? 1 : pauseMs / (this.#shortestMs + (pauseMs - this.#shortestMs) / weight)
  }
}
