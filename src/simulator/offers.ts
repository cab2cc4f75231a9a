import { BoundedMap } from '../util/bounded-map.ts'
import { MiB } from '../util/units.ts'
import type { Copy } from './origin.ts'

const REMEMBERED = 128
const LASTS_MS = 600_000
const LARGEST_OFFER = MiB

interface Offer {
  id: number
  at: number
  bornAt: number
}

/** What a shield invites its edges to pull. The same copy is not offered again while its offer lasts. */
export class Offers {
  readonly #offers = new BoundedMap<number, Offer>(REMEMBERED)
  #latest = -Infinity

  add({ id, size, bornAt }: Copy, now: number): void {
    const earlier = this.#offers.get(id)
    if (size > LARGEST_OFFER || (earlier?.bornAt === bornAt && now - earlier.at < LASTS_MS)) return
    this.#latest = Math.max(this.#latest + 1, now)
    this.#offers.set(id, { id, at: this.#latest, bornAt })
  }

  after(time: number, limit: number, now: number): Offer[] {
    const start = Math.max(time, now - LASTS_MS)
    return this.#latest <= start
      ? []
      : [...this.#offers.values()].filter(({ at }) => at > start).slice(0, limit)
  }
}
