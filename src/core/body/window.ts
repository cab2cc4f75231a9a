import { concat } from '../util/bytes.ts'
import { MiB } from '../util/units.ts'
import { PIECE_BYTES } from './body.ts'

const PAGE_BYTES = MiB

/** Storage for bytes that do not fit in memory. */
export interface Overflow {
  /** Gives the page's number, or undefined if there is no room. */
  write(bytes: Uint8Array): number | undefined
  read(page: number, start: number, length: number): Uint8Array
  free(page: number): void
}

type Part = { start: number; length: number } & ({ bytes: Uint8Array } | { page: number })

/** The stretch of a body that its readers still need. The oldest parts may be in the overflow. */
export class Window {
  /** Bytes added so far. */
  end = 0
  /** Bytes in memory. */
  held = 0
  readonly #overflow: Overflow | undefined
  readonly #parts: Part[] = []

  constructor(overflow: Overflow | undefined) {
    this.#overflow = overflow
  }

  add(bytes: Uint8Array): void {
    if (bytes.length === 0) return
    this.#parts.push({ start: this.end, length: bytes.length, bytes })
    this.end += bytes.length
    this.held += bytes.length
  }

  chunks(): Uint8Array[] {
    return this.#parts.flatMap((part) => ('bytes' in part ? [part.bytes] : []))
  }

  /** Some bytes from `offset` on, or undefined at the end. */
  read(offset: number): Uint8Array | undefined {
    const part = this.#parts[this.#indexOf(offset)]
    if (!part) return undefined
    const start = offset - part.start
    const length = Math.min(PIECE_BYTES, part.length - start)
    return 'bytes' in part
      ? part.bytes.subarray(start, start + length)
      : this.#overflow?.read(part.page, start, length)
  }

  /** Drops the parts that end before `offset`. */
  trim(offset: number): void {
    for (const part of this.#parts.splice(0, this.#indexOf(offset))) {
      if ('bytes' in part) this.held -= part.length
      else this.#overflow?.free(part.page)
    }
  }

  /** Moves the oldest bytes in memory to the overflow. False if there are none, or it has no room. */
  spill(): boolean {
    const first = this.#indexOf(this.end - this.held)
    const start = this.#parts[first]?.start
    if (!this.#overflow || start === undefined) return false
    const count = Math.max(1, this.#indexOf(start + PAGE_BYTES) - first)
    const bytes = concat(
      this.#parts.slice(first, first + count).flatMap((part) => ('bytes' in part ? [part.bytes] : [])),
    )
    const page = this.#overflow.write(bytes)
    if (page === undefined) return false
    this.#parts.splice(first, count, { start, length: bytes.length, page })
    this.held -= bytes.length
    return true
  }

  /** The first part that ends after `offset`. */
  #indexOf(offset: number): number {
    let [low, high] = [0, this.#parts.length]
    while (low < high) {
      const middle = (low + high) >>> 1
      const { start = 0, length = 0 } = this.#parts[middle] ?? {}
      if (start + length <= offset) low = middle + 1
      else high = middle
    }
    return low
  }
}
