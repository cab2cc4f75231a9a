import { mix32 } from '../util/random.ts'
import { withRoom } from './typed-arrays.ts'

const MAX_KEY_BYTES = 2 ** 32 - 1
const WIDE_CHARACTER = 0xff

/**
 * Numbers distinct keys from 0, and holds each to the first size seen.
 *
 * A `Map` would keep every chunk of the log alive through the URLs sliced from it, and stops at 2^24 keys.
 * This table copies the keys into one byte array, and compares them in full.
 */
export class ObjectIndex {
  count = 0
  /** Requests whose size differed from the first one seen for their key. */
  resized = 0
  #sizes = new Float64Array(256)
  #keys = new Uint8Array(4096)
  /** Key `n` runs from `#ends[n]` to `#ends[n + 1]`. */
  #ends = new Uint32Array(256)
  /** Pairs of hash and number + 1, probed linearly and at most half full. */
  #table = new Int32Array(1024)

  /** The size of each object, by its number. */
  get sizes(): Float64Array {
    return this.#sizes.subarray(0, this.count)
  }

  sizeOf(object: number): number {
    return this.#sizes[object] ?? 0
  }

  /** The number of the object with this key, which is added if it is new. */
  numberOf(key: string, size: number): number {
    const start = this.#ends[this.count] as number
    if (start + 3 * key.length > this.#keys.length) this.#keys = withRoom(this.#keys, start + 3 * key.length)
    // The key is written after the last one, where it stays if it turns out to be new.
    const keys = this.#keys
    let end = start
    let hash = 0
    for (let index = 0; index < key.length; index++) {
      const code = key.charCodeAt(index)
      hash = Math.imul(hash ^ code, 0x01000193)
      if (code >= WIDE_CHARACTER) {
        keys[end++] = WIDE_CHARACTER
        keys[end++] = code >> 8
      }
      keys[end++] = code
    }
    hash = mix32(hash) | 0

    const table = this.#table
    const mask = table.length - 2
    let slot = hash & mask
    for (; table[slot + 1] !== 0; slot = (slot + 2) & mask) {
      const object = (table[slot + 1] as number) - 1
      if (table[slot] === hash && this.#hasKey(object, start, end)) {
        if (this.#sizes[object] !== size) this.resized++
        return object
      }
    }
    table[slot] = hash
    table[slot + 1] = this.count + 1
    return this.#add(end, size)
  }

  #hasKey(object: number, start: number, end: number): boolean {
    const keys = this.#keys
    let own = this.#ends[object] as number
    if ((this.#ends[object + 1] as number) - own !== end - start) return false
    for (let index = start; index < end; index++) if (keys[index] !== keys[own++]) return false
    return true
  }

  #add(end: number, size: number): number {
    if (end > MAX_KEY_BYTES) throw new Error('the distinct URLs exceed 4 GiB; use a shorter log')
    const object = this.count++
    this.#sizes = withRoom(this.#sizes, this.count)
    this.#ends = withRoom(this.#ends, this.count + 1)
    this.#sizes[object] = size
    this.#ends[this.count] = end
    if (4 * this.count > this.#table.length) this.#growTable()
    return object
  }

  #growTable(): void {
    const old = this.#table
    const table = new Int32Array(2 * old.length)
    const mask = table.length - 2
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue
      let slot = (old[from] as number) & mask
      while (table[slot + 1] !== 0) slot = (slot + 2) & mask
      table[slot] = old[from] as number
      table[slot + 1] = old[from + 1] as number
    }
    this.#table = table
  }
}
