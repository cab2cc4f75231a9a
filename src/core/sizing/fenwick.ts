/** Running totals over slots numbered from 1, each operation in O(log n) (Fenwick, 1994). */
export class FenwickTree {
  readonly #sums: Float64Array

  constructor(slots: number) {
    this.#sums = new Float64Array(slots + 1)
  }

  /** Replaces the contents in O(n). `fill` writes each slot's weight into an array of zeros. */
  rebuild(fill: (weights: Float64Array) => void): void {
    const sums = this.#sums.fill(0)
    fill(sums)
    for (let slot = 1; slot < sums.length; slot++) {
      const parent = slot + (slot & -slot)
      if (parent < sums.length) sums[parent] = (sums[parent] as number) + (sums[slot] as number)
    }
  }

  /** The weight in slots 1 to `last`. */
  sumTo(last: number): number {
    const sums = this.#sums
    let sum = 0
    for (let slot = last; slot > 0; slot &= slot - 1) sum += sums[slot] as number
    return sum
  }

  /** Moves weight to a lower slot. A `from` past the last slot brings it in from outside. */
  move(from: number, to: number, weight: number): void {
    const sums = this.#sums
    let losing = Math.min(from, sums.length)
    let gaining = to
    // Above the node where the two paths meet, the loss and the gain cancel.
    while (gaining < losing) {
      sums[gaining] = (sums[gaining] as number) + weight
      gaining += gaining & -gaining
    }
    for (const end = Math.min(gaining, sums.length); losing < end; losing += losing & -losing) {
      sums[losing] = (sums[losing] as number) - weight
    }
  }
}
