import { rehash } from '../util/hash.ts'

const MAX_REQUESTS = 8192
const WANTED_SPAN_MS = 86_400_000
const LOWEST_RATE = 2 ** -16
const SEED = 0x5a3e

/** Every request, as `id, size, time`, for the keys that `isSampled` selects at this rate. */
export interface SavedSample {
  rate: number
  requests: Float64Array
}

/** A lower rate selects a subset, so samples at different rates can be merged at the lowest. */
export function isSampled(id: number, rate: number): boolean {
  return rehash(id, SEED) < rate * 2 ** 32
}

/** A bounded sample by key of about the last day's requests, for advice on capacity. */
export class KeySample {
  #rate: number
  #requests: [id: number, size: number, time: number][] = []

  constructor({ rate, requests }: SavedSample = { rate: 1, requests: new Float64Array() }) {
    this.#rate = rate
    for (let at = 0; at < requests.length; at += 3) {
      this.#requests.push([requests[at] ?? 0, requests[at + 1] ?? 0, requests[at + 2] ?? 0])
    }
  }

  record(id: number, size: number, now: number, times = 1): void {
    for (let done = 0; done < Math.min(times, MAX_REQUESTS) && isSampled(id, this.#rate); done++) {
      this.#requests.push([id, size, now])
      if (this.#requests.length >= MAX_REQUESTS) this.#thin(now)
    }
  }

  save(): SavedSample {
    return { rate: this.#rate, requests: Float64Array.from(this.#requests.flat()) }
  }

  #thin(now: number): void {
    const span = now - (this.#requests[0]?.[2] ?? now)
    if (span >= WANTED_SPAN_MS || this.#rate <= LOWEST_RATE) {
      this.#requests.splice(0, MAX_REQUESTS / 2)
      return
    }
    this.#rate /= 2
    this.#requests = this.#requests.filter(([id]) => isSampled(id, this.#rate))
  }
}
