import type { Copy } from '../http/copy.ts'
import type { Offer } from '../links/api.ts'
import { BoundedMap } from '../util/bounded-map.ts'
import { MiB } from '../util/units.ts'

const REMEMBERED = 128
const LASTS_MS = 600_000
const LARGEST_OFFER = MiB

export type SavedOffers = [url: string, { at: number; version: string }][]

/** Pushed and popular objects that the node's edges are invited to pull. */
export class Offers {
  readonly #offers: BoundedMap<string, SavedOffers[number][1]>
  #latest: number

  constructor(saved: SavedOffers = []) {
    this.#offers = new BoundedMap(REMEMBERED, saved)
    this.#latest = saved.at(-1)?.[1].at ?? 0
  }

  /** An edge that has let an object go is not offered the same one again at once. */
  add(copy: Copy, now: number): void {
    const version = `${copy.bodyId} ${copy.bornAt}`
    const earlier = this.#offers.get(copy.url)
    if ((copy.size ?? 0) > LARGEST_OFFER || (earlier?.version === version && now - earlier.at < LASTS_MS))
      return
    this.#latest = Math.max(this.#latest + 1, now)
    this.#offers.set(copy.url, { at: this.#latest, version })
  }

  after(time: number, limit: number, now: number): Offer[] {
    const start = Math.max(time, now - LASTS_MS)
    if (this.#latest <= start) return []
    return [...this.#offers].flatMap(([url, { at }]) => (at > start ? [{ at, url }] : [])).slice(0, limit)
  }

  save(): SavedOffers {
    return [...this.#offers]
  }
}
