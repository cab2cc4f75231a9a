import { within } from '../../core/util/async.ts'

const LONGEST_WAIT_MS = 10_000

export interface Limits {
  /** Zero for no cap. */
  fetches: number
  queue: number
  /** The runtime may end a request without a word, so a place that is not given back lapses. */
  lapseMs: number
}

interface Waiter {
  admit(place: Place): void
  until: number
}

type Place = { until: number }

/** Caps the fetches from one origin that await their reply, with a bounded queue behind them. */
export class Limiter {
  readonly #places = new Set<Place>()
  readonly #queue = new Set<Waiter>()

  /** Gives a function that frees the place, or undefined if there is none to be had in time. */
  async enter(limits: Limits): Promise<(() => void) | undefined> {
    this.#advance(limits)
    const place = this.#places.size < limits.fetches ? this.#take(limits) : await this.#wait(limits)
    if (!place) return undefined
    return () => {
      this.#places.delete(place)
      this.#advance(limits)
    }
  }

  #take({ lapseMs }: Limits): Place {
    const place = { until: Date.now() + lapseMs }
    this.#places.add(place)
    return place
  }

  async #wait(limits: Limits): Promise<Place | undefined> {
    if (this.#queue.size >= limits.queue) return undefined
    const { promise, resolve } = Promise.withResolvers<Place>()
    const waiter = { admit: resolve, until: Date.now() + LONGEST_WAIT_MS }
    this.#queue.add(waiter)
    const place = await within(LONGEST_WAIT_MS, promise)
    // It may have been admitted just as its time ran out.
    return place ?? (this.#queue.delete(waiter) || Date.now() > waiter.until ? undefined : promise)
  }

  #advance(limits: Limits): void {
    const now = Date.now()
    for (const place of this.#places) if (place.until <= now) this.#places.delete(place)
    for (const waiter of this.#queue) {
      if (waiter.until < now) this.#queue.delete(waiter)
      else if (this.#places.size >= limits.fetches) return
      else if (this.#queue.delete(waiter)) waiter.admit(this.#take(limits))
    }
  }
}
