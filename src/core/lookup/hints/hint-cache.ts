import { rehash } from '../../util/hash.ts'
import { type Claim, expiryOf } from './updates.ts'

const WAYS = 4
/** A record is an id and a claim, of 8 bytes each. A claim of zero marks a free one. */
const FIELDS = 2
const SET_LENGTH = WAYS * FIELDS
const SET_BYTES = SET_LENGTH * Float64Array.BYTES_PER_ELEMENT

/** The nearest known copy of each object, in a 4-way associative array of fixed size. */
export class HintCache {
  readonly bytes: number
  readonly #records: Float64Array

  constructor(bytes: number, saved: Float64Array = new Float64Array(0)) {
    this.bytes = bytes
    this.#records = new Float64Array(Math.max(1, Math.floor(bytes / SET_BYTES)) * SET_LENGTH)
    // Backwards, so that each set ends up in the order it had.
    for (let at = saved.length - FIELDS; at >= 0; at -= FIELDS)
      this.set(saved[at] ?? 0, saved[at + 1] ?? 0, 0)
  }

  get(id: number): Claim | undefined {
    const at = this.#find(id)
    return at === undefined ? undefined : this.#records[at + 1]
  }

  /** A set is kept newest first. A free or expired record is reused first, or else the oldest. */
  set(id: number, claim: Claim, now: number): void {
    const start = this.#setOf(id)
    let victim = this.#find(id)
    for (let at = start; victim === undefined; at += FIELDS) {
      if (at === start + SET_LENGTH - FIELDS || expiryOf(this.#records[at + 1] ?? 0) <= now) victim = at
    }
    this.#records.copyWithin(start + FIELDS, start, victim)
    this.#records[start] = id
    this.#records[start + 1] = claim
  }

  delete(id: number): void {
    const at = this.#find(id)
    if (at !== undefined) this.#records[at + 1] = 0
  }

  clear(): void {
    this.#records.fill(0)
  }

  /** The records that are in use and unexpired. */
  save(now: number): Float64Array {
    const kept: number[] = []
    for (let at = 0; at < this.#records.length; at += FIELDS) {
      const claim = this.#records[at + 1] ?? 0
      if (claim !== 0 && expiryOf(claim) > now) kept.push(this.#records[at] ?? 0, claim)
    }
    return Float64Array.from(kept)
  }

  #setOf(id: number): number {
    return (rehash(id, 0) % (this.#records.length / SET_LENGTH)) * SET_LENGTH
  }

  #find(id: number): number | undefined {
    const start = this.#setOf(id)
    for (let at = start; at < start + SET_LENGTH; at += FIELDS) {
      if (this.#records[at] === id && this.#records[at + 1] !== 0) return at
    }
    return undefined
  }
}
