import type { Holdings } from '../../core/lookup/cooperation.ts'
import type { Slot } from './rows.ts'

const FIELDS = 5

/** The rows of each object, oldest first. It lives in memory, so that a miss reads nothing. */
export class Slots implements Holdings {
  readonly #slots = new Map<number, Slot[]>()

  constructor(saved: Float64Array = new Float64Array()) {
    for (let at = 0; at < saved.length; at += FIELDS) {
      const [row = 0, object = 0, variant = 0, size = 0, expires = 0] = saved.subarray(at, at + FIELDS)
      this.set(object, [...this.of(object), { row, object, variant, size, expires }])
    }
  }

  ids(): Iterable<number> {
    return this.#slots.keys()
  }

  of(id: number): readonly Slot[] {
    return this.#slots.get(id) ?? []
  }

  set(id: number, slots: Slot[]): void {
    if (slots.length > 0) this.#slots.set(id, slots)
    else this.#slots.delete(id)
  }

  expiryOf(id: number): number | undefined {
    return Math.max(0, ...this.of(id).map(({ expires }) => expires)) || undefined
  }

  *entries(): Generator<[id: number, expiresAt: number]> {
    for (const id of this.#slots.keys()) {
      const expiresAt = this.expiryOf(id)
      if (expiresAt !== undefined) yield [id, expiresAt]
    }
  }

  save(): Float64Array {
    const all = [...this.#slots.values()].flat()
    const saved = new Float64Array(all.length * FIELDS)
    for (const [index, { row, object, variant, size, expires }] of all.entries()) {
      saved.set([row, object, variant, size, expires], index * FIELDS)
    }
    return saved
  }
}

export function sizeOf(slots: readonly Slot[]): number {
  return slots.reduce((sum, { size }) => sum + size, 0)
}

/** Enough of a variant's fingerprint to find its row. The copy itself is still checked. */
export function variantNumber(variant: string): number {
  return variant === '' ? 0 : Number.parseInt(variant.slice(0, 12), 16)
}
