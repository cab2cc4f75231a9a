import { FenwickTree } from './fenwick.ts'

/** `lfu` is optional-placement Perfect LFU: counts outlive eviction, and the more recent object wins a tie. */
export type Policy = 'lru' | 'lfu'

const MIN_ROUND = 4096
const UNSEEN = 2 ** 31 - 1

/**
 * All objects seen so far in order of priority, highest first, in numbered slots.
 *
 * Priority is a level, then recency. Under LFU each request lifts its object one level; under LRU all stay
 * on one. Requests are taken in rounds. Looking ahead over a round tells how many objects will arrive at
 * each level, so empty slots can be left for them at its front. That lets a flat Fenwick tree do the work
 * of a balanced one, in O(N) memory.
 */
class PriorityStack {
  readonly #sizes: Float64Array
  readonly #rise: number
  readonly #tree: FenwickTree
  readonly #slotOf: Int32Array
  readonly #objectIn: Int32Array
  /** Requests for each object up to the end of the round. */
  readonly #counts: Uint32Array
  /** An object's level, renumbered each round to close the gaps that no object reaches. */
  readonly #rankOf: Int32Array
  /** For each rank, the slot that the next arrival takes. */
  readonly #front: Int32Array
  readonly #inOrder: Int32Array

  constructor(sizes: Float64Array, policy: Policy, roundLength: number) {
    const slots = sizes.length + roundLength
    this.#sizes = sizes
    this.#rise = policy === 'lfu' ? 1 : 0
    this.#tree = new FenwickTree(slots)
    this.#slotOf = new Int32Array(sizes.length).fill(UNSEEN)
    this.#objectIn = new Int32Array(slots + 1)
    this.#counts = new Uint32Array(sizes.length)
    this.#rankOf = new Int32Array(sizes.length)
    this.#front = new Int32Array(this.#rise * slots + 2)
    this.#inOrder = new Int32Array(sizes.length)
  }

  /** Serves a round of requests, writing the depth at which each found its object. */
  serve(round: Uint32Array, depths: Float64Array): void {
    const ascending = this.#ascending()
    if (this.#rise === 0) this.#front[0] = ascending.length + round.length
    else this.#planLevels(ascending, round)
    this.#tree.rebuild((weights) => {
      for (let index = 0; index < ascending.length; index++) {
        const object = ascending[index] as number
        weights[this.#place(object)] = this.#sizes[object] as number
      }
    })
    // Scattered reads overlap in a loop of their own. Each size waits where its request's depth will go.
    for (let at = 0; at < round.length; at++) depths[at] = this.#sizes[round[at] as number] as number
    for (let at = 0; at < round.length; at++) {
      const object = round[at] as number
      const size = depths[at] as number
      const from = this.#slotOf[object] as number
      depths[at] = from === UNSEEN ? Number.POSITIVE_INFINITY : this.#tree.sumTo(from)
      if (this.#rise !== 0) this.#rankOf[object] = (this.#rankOf[object] as number) + 1
      this.#objectIn[from === UNSEEN ? 0 : from] = 0
      this.#tree.move(from, this.#place(object), size)
    }
  }

  /** Puts an object at the front of its level. */
  #place(object: number): number {
    const rank = this.#rise === 0 ? 0 : (this.#rankOf[object] as number)
    const slot = this.#front[rank] as number
    this.#front[rank] = slot - 1
    this.#slotOf[object] = slot
    this.#objectIn[slot] = object + 1
    return slot
  }

  /** Empties the slots, and returns their objects with the lowest priority first. */
  #ascending(): Int32Array {
    const objects = this.#inOrder
    let count = 0
    for (let slot = this.#objectIn.length - 1; slot > 0; slot--) {
      const held = this.#objectIn[slot] as number
      if (held !== 0) objects[count++] = held - 1
    }
    this.#objectIn.fill(0)
    return objects.subarray(0, count)
  }

  /** Gives each level a slot for every object that is on it or will pass through it in this round. */
  #planLevels(ascending: Int32Array, round: Uint32Array): void {
    const counts = this.#counts
    // Until it is renumbered, an object's rank is its level before the round.
    const before = this.#rankOf
    before.set(counts)
    for (let at = 0; at < round.length; at++) {
      const object = round[at] as number
      counts[object] = (counts[object] as number) + 1
    }
    // First `front` holds the change in width from each rank to the next.
    const front = this.#front.fill(0)
    let skipped = 0
    let reach = 0
    const span = (first: number, last: number): void => {
      if (first > reach + 1) skipped += first - reach - 1
      reach = Math.max(reach, last)
      front[first - skipped] = (front[first - skipped] as number) + 1
      front[last - skipped + 1] = (front[last - skipped + 1] as number) - 1
    }
    for (let object = 0; object < counts.length; object++) {
      if (before[object] === 0 && counts[object] !== 0) span(1, counts[object] as number)
    }
    for (let index = 0; index < ascending.length; index++) {
      const object = ascending[index] as number
      span(before[object] as number, counts[object] as number)
      this.#rankOf[object] = (before[object] as number) - skipped
    }
    let slot = ascending.length + round.length
    for (let rank = 1, width = 0; rank <= reach - skipped; rank++) {
      width += front[rank] as number
      front[rank] = slot
      slot -= width
    }
  }
}

/**
 * For each request, the smallest capacity at which it hits: the size of its object plus that of all objects
 * of higher priority (Kelly and Reeves, equation 10). Infinity for a first request. O(M log N) time.
 * Passing `depths` saves allocating eight bytes a request again.
 */
export function priorityDepths(
  requests: Uint32Array,
  sizes: Float64Array,
  policy: Policy,
  depths: Float64Array = new Float64Array(requests.length),
): Float64Array {
  const roundLength = Math.max(MIN_ROUND, sizes.length)
  const stack = new PriorityStack(sizes, policy, roundLength)
  for (let start = 0; start < requests.length; start += roundLength) {
    stack.serve(requests.subarray(start, start + roundLength), depths.subarray(start))
  }
  return depths
}
