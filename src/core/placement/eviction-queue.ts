export interface Ranked {
  id: number
  rank: number
  lastUse: number
}

function goesFirst(a: Ranked, b: Ranked): boolean {
  return a.rank < b.rank || (a.rank === b.rank && a.lastUse < b.lastUse)
}

/** A binary heap: the lowest rank first, and among equals the least recently used. */
export class EvictionQueue {
  readonly #heap: Ranked[] = []

  get length(): number {
    return this.#heap.length
  }

  push(entry: Ranked): void {
    let index = this.#heap.length
    while (index > 0) {
      const parent = this.#heap[(index - 1) >> 1]
      if (!parent || !goesFirst(entry, parent)) break
      this.#heap[index] = parent
      index = (index - 1) >> 1
    }
    this.#heap[index] = entry
  }

  pop(): Ranked | undefined {
    const first = this.#heap[0]
    const last = this.#heap.pop()
    if (!last || this.#heap.length === 0) return first
    let index = 0
    for (;;) {
      const left = this.#heap[2 * index + 1]
      const right = this.#heap[2 * index + 2]
      const child = left && right && goesFirst(right, left) ? right : left
      if (!child || !goesFirst(child, last)) break
      this.#heap[index] = child
      index = 2 * index + (child === left ? 1 : 2)
    }
    this.#heap[index] = last
    return first
  }
}
