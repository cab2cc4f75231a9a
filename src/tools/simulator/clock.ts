import { nextTick } from 'node:process'
import { EvictionQueue, type Ranked } from '../../core/placement/eviction-queue.ts'

/** The queue's order suits events: `rank` is the time, and `lastUse` the order of scheduling. */
interface Event extends Ranked {
  action(): void
}

/** Resolves once every promise reaction has run, including those that others set off. */
function settled(): Promise<void> {
  return new Promise((resolve) => queueMicrotask(() => nextTick(resolve)))
}

/** Virtual time for asynchronous code that waits on nothing but this clock. */
export class Clock {
  #now: number
  #scheduled = 0
  readonly #events = new EvictionQueue()

  constructor(start: number) {
    this.#now = start
  }

  get now(): number {
    return this.#now
  }

  at(time: number, action: () => void): void {
    const event: Event = { id: 0, rank: Math.max(time, this.#now), lastUse: this.#scheduled++, action }
    this.#events.push(event)
  }

  wait(ms: number): Promise<void> {
    return new Promise((resolve) => this.at(this.#now + ms, resolve))
  }

  /** Runs what is due up to `time`, or with no time until nothing is left. */
  async run(time = Infinity): Promise<void> {
    for (;;) {
      await settled()
      const event = this.#events.pop() as Event | undefined
      if (!event) break
      if (event.rank > time) {
        this.#events.push(event)
        break
      }
      this.#now = event.rank
      event.action()
    }
    if (time !== Infinity) this.#now = Math.max(this.#now, time)
  }
}
