import { bytesOf, type Copy } from './origin.ts'

/** Stands for the Cache API, whose eviction Cloudflare does not document. Only bodies count. */
export class LruStore {
  readonly #capacity: number
  readonly #copies = new Map<number, Copy>()
  /** A Map's iterator outlives changes, and unlike a new one need not skip the deleted entries. */
  readonly #oldest = this.#copies.values()
  #bytes = 0

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  get(id: number): Copy | undefined {
    const copy = this.#copies.get(id)
    if (copy && this.#copies.delete(id)) this.#copies.set(id, copy)
    return copy
  }

  put(copy: Copy): void {
    this.#remove(this.#copies.get(copy.item.id))
    if (bytesOf(copy.item) > this.#capacity) return
    this.#copies.set(copy.item.id, copy)
    this.#bytes += bytesOf(copy.item)
    while (this.#bytes > this.#capacity) this.#remove(this.#oldest.next().value)
  }

  #remove(copy: Copy | undefined): void {
    if (copy && this.#copies.delete(copy.item.id)) this.#bytes -= bytesOf(copy.item)
  }
}
