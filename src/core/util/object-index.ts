import { mix32 } from './random.ts'
import { withRoom } from './typed-arrays.ts'

/** No UTF-8 text has this byte, so it can pad a key to whole words and mark its end. */
const PADDING = 0xff
const MAX_KEY_WORDS = 2 ** 30
const encoder = new TextEncoder()

/**
 * Numbers distinct keys from 0, and holds each to the first size seen.
 *
 * A `Map` would keep every chunk of the log alive through the URLs sliced from it, and stops at 2^24 keys.
 * This table copies the keys into one typed array, and compares them in full.
 */
export class ObjectIndex {
  count = 0
  /** Requests whose size differed from the first one seen for their key. */
  resized = 0
  #sizes = new Float64Array(256)
  /** For each object, its number and then its key, four bytes to a word. */
  #entries = new Int32Array(1024)
  #entriesEnd = 0
  /** Pairs of a hash and where its key starts in `#entries`, probed linearly and at most half full. */
  #table = new Int32Array(1024)
  /** The key that is being looked up, as words and as bytes. */
  #words = new Int32Array(0)
  #bytes = new Uint8Array(0)

  /** The size of each object, by its number. */
  get sizes(): Float64Array {
    return this.#sizes.subarray(0, this.count)
  }

  sizeOf(object: number): number {
    return this.#sizes[object] ?? 0
  }

  /** The number of the object with this key, which is added if it is new. */
  numberOf(key: string, size: number): number {
    const length = this.#encode(key)
    const words = this.#words
    let hash = 0
    for (let index = 0; index < length; index++) {
      hash = Math.imul(hash ^ (hash >>> 15) ^ (words[index] as number), 0x9e3779b1)
    }
    hash = mix32(hash) | 0

    const table = this.#table
    const mask = table.length - 2
    let slot = hash & mask
    for (; table[slot + 1] !== 0; slot = (slot + 2) & mask) {
      const start = table[slot + 1] as number
      if (table[slot] === hash && this.#keyIsAt(start, length)) {
        const object = this.#entries[start - 1] as number
        if (this.#sizes[object] !== size) this.resized++
        return object
      }
    }
    table[slot] = hash
    table[slot + 1] = this.#entriesEnd + 1
    return this.#add(length, size)
  }

  /** Puts the key in `#words`, and returns how many it takes. */
  #encode(key: string): number {
    if (3 * key.length + 4 > this.#bytes.length) {
      this.#words = new Int32Array(key.length + 1)
      this.#bytes = new Uint8Array(this.#words.buffer)
    }
    let end = encoder.encodeInto(key, this.#bytes).written
    do this.#bytes[end++] = PADDING
    while (end % 4 !== 0)
    return end / 4
  }

  #keyIsAt(start: number, length: number): boolean {
    const entries = this.#entries
    const words = this.#words
    for (let index = 0; index < length; index++) if (entries[start + index] !== words[index]) return false
    return true
  }

  #add(length: number, size: number): number {
    const start = this.#entriesEnd + 1
    this.#entriesEnd = start + length
    if (this.#entriesEnd > MAX_KEY_WORDS) throw new Error('the distinct URLs exceed 4 GiB; use a shorter log')
    const object = this.count++
    this.#sizes = withRoom(this.#sizes, this.count)
    this.#sizes[object] = size
    this.#entries = withRoom(this.#entries, this.#entriesEnd)
    this.#entries[start - 1] = object
    for (let index = 0; index < length; index++) this.#entries[start + index] = this.#words[index] as number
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
