import { nextTick } from 'node:process'
import { EvictionQueue, type Ranked } from '../../core/placement/eviction-queue.ts'

/** The queue's order suits events: `rank` is the time, and `lastUse` the order of scheduling. */
interface Event extends Ranked {
  action(): void
  mayResolve: boolean
}

/** Virtual time for asynchronous code that waits on nothing but this clock. */
export class Clock {
  #now: number
  #scheduled = 0
  /** The earliest event is kept out of the queue, since it is looked at before every request. */
  #first: Event | undefined
  readonly #later = new EvictionQueue()

  constructor(start: number) {
    this.#now = start
  }

  get now(): number {
    return this.#now
  }

  at(time: number, action: () => void): void {
    this.#schedule(time, action, true)
  }

  /** Many times cheaper than `at`, for an action that resolves no promise and awaits only this clock. */
  callAt(time: number, action: () => void): void {
    this.#schedule(time, action, false)
  }

  wait(ms: number): Promise<void> {
    return new Promise((resolve) => this.at(this.#now + ms, resolve))
  }

  /** Moves to `time` without awaiting. False if it stopped at an event that needs `run`. */
  advance(time: number): boolean {
    while (this.#first && this.#first.rank <= time) {
      if (this.#first.mayResolve) return false
      this.#fire(this.#first)
    }
    if (time !== Infinity) this.#now = Math.max(this.#now, time)
    return true
  }

  /** Runs what is due up to `time`, or with no time until nothing is left. */
  async run(time = Infinity): Promise<void> {
    // A tick that is asked for inside a promise reaction comes after all reactions, and those they set off.
    await undefined
    for (;;) {
      await new Promise(nextTick)
      if (this.advance(time)) return
      this.#fire(this.#first as Event)
    }
  }

  #schedule(time: number, action: () => void, mayResolve: boolean): void {
    const event = { id: 0, rank: Math.max(time, this.#now), lastUse: this.#scheduled++, action, mayResolve }
    const first = this.#first
    if (!first || event.rank < first.rank) this.#first = event
    if (first) this.#later.push(this.#first === event ? first : event)
  }

  #fire(event: Event): void {
    this.#first = this.#later.pop() as Event | undefined
    this.#now = event.rank
    event.action()
  }
}
