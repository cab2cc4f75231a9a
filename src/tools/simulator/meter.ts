import type { Clock } from './clock.ts'
import type { Tally } from './tally.ts'

const SECOND_MS = 1000
/** An object that is in use sets an alarm and writes a checkpoint about this often, at a row each. */
const UPKEEP_INTERVAL_MS = 5000
const ROWS_PER_UPKEEP = 2

/** How many periods `calls` scattered over `spanMs` would start, where `seen` have been counted already. */
function periodsMissed(calls: number, spanMs: number, periodMs: number, seen: number): number {
  return Math.max(0, spanMs - seen * periodMs) / (periodMs + spanMs / calls)
}

/** Counts what one Durable Object is billed for, as the objects do: a second with any call is a second awake. */
export class Meter {
  readonly #clock: Clock
  readonly #tally: Tally
  readonly #hasUpkeep: boolean
  #second = Number.NaN
  #upkeepAt = -Infinity
  /** Since the last call that stood for several. */
  readonly #seen: { since: number; seconds: number; upkeeps: number }

  constructor(clock: Clock, tally: Tally, hasUpkeep = true) {
    this.#clock = clock
    this.#tally = tally
    this.#hasUpkeep = hasUpkeep
    this.#seen = { since: clock.now, seconds: 0, upkeeps: 0 }
  }

  /** In a sampled run a call stands for `calls`. The others are taken to have come since the last such. */
  called(calls = 1): void {
    const { now } = this.#clock
    const second = Math.floor(now / SECOND_MS)
    const seconds = Number(second !== this.#second)
    const upkeeps = Number(this.#hasUpkeep && now >= this.#upkeepAt)
    this.#second = second
    if (upkeeps > 0) this.#upkeepAt = now + UPKEEP_INTERVAL_MS
    this.#bill(calls, seconds, upkeeps)
    const seen = this.#seen
    seen.seconds += seconds
    seen.upkeeps += upkeeps
    if (calls <= 1) return
    const spanMs = now - seen.since
    this.#bill(
      0,
      periodsMissed(calls - 1, spanMs, SECOND_MS, seen.seconds),
      periodsMissed(calls - 1, spanMs, UPKEEP_INTERVAL_MS, seen.upkeeps),
    )
    // A period that has been billed may reach into the next span.
    seen.since = now
    seen.seconds = Math.max(0, seen.seconds - spanMs / SECOND_MS)
    seen.upkeeps = Math.max(0, seen.upkeeps - spanMs / UPKEEP_INTERVAL_MS)
  }

  /** Calls that came far apart, each to a sleeping object that had nothing to save. */
  woken(times: number): void {
    this.#bill(times, times, 0)
  }

  #bill(calls: number, seconds: number, upkeeps: number): void {
    const { counts } = this.#tally
    counts.durableRequests += calls + upkeeps
    counts.awakeMs += seconds * SECOND_MS
    counts.rowsWritten += upkeeps * ROWS_PER_UPKEEP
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
