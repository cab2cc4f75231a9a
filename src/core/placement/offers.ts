import { BoundedMap } from '../util/bounded-map.ts'
import { MiB } from '../util/units.ts'

const MAX_OFFERS = 128
const OFFER_TTL_MS = 600_000
const LARGEST_OFFER = MiB

export type SavedOffers<Name> = [Name, { at: number; bornAt: number }][]

/** Pushed and popular objects that a node's edges are invited to pull. Offers are numbered by their time. */
export class Offers<Name> {
  readonly #offers: BoundedMap<Name, { at: number; bornAt: number }>
  #latest: number

  constructor(saved: SavedOffers<Name> = []) {
    this.#offers = new BoundedMap(MAX_OFFERS, saved)
    this.#latest = saved.at(-1)?.[1].at ?? Number.NEGATIVE_INFINITY
  }

  /** The same copy is not offered again until its offer expires, or edges would refetch what they evicted. */
  add(name: Name, { size = 0, bornAt }: { size?: number; bornAt: number }, now: number): void {
    const earlier = this.#offers.get(name)
    if (size > LARGEST_OFFER || (earlier?.bornAt === bornAt && now - earlier.at < OFFER_TTL_MS)) return
    this.#latest = Math.max(this.#latest + 1, now)
    this.#offers.set(name, { at: this.#latest, bornAt })
  }

  after(time: number, limit: number, now: number): { name: Name; at: number }[] {
    const start = Math.max(time, now - OFFER_TTL_MS)
    if (this.#latest <= start) return []
    const offers: { name: Name; at: number }[] = []
    this.#offers.forEach(({ at }, name) => {
      if (at > start && offers.length < limit) offers.push({ name, at })
    })
    return offers
  }

  save(): SavedOffers<Name> {
    return [...this.#offers]
  }
}
