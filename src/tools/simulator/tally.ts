import type { LookupCounter } from '../../core/lookup/cooperation.ts'

/** Where the reply to a reader came from. A `neighbour` is a peer in the same cluster. */
export const SOURCES = ['edge', 'shield', 'neighbour', 'peer', 'parent', 'collapsed', 'origin'] as const

export type Source = (typeof SOURCES)[number]

export type Counter =
  | LookupCounter
  | `from:${Source}`
  | 'originFetches'
  | 'originBytes'
  /** Bodies sent from one shield to another or to an edge. */
  | 'linkBytes'
  | 'falseHits'
  | 'redirects'
  | 'pushedBytes'
  | 'pushedBytesUsed'
  | 'offersPulled'
  | 'durableRequests'
  | 'awakeMs'
  | 'rowsRead'
  | 'rowsWritten'

export class Tally {
  readonly #counts = new Map<Counter, number>()

  add(counter: Counter, amount = 1): void {
    this.#counts.set(counter, this.get(counter) + amount)
  }

  get(counter: Counter): number {
    return this.#counts.get(counter) ?? 0
  }

  clear(): void {
    this.#counts.clear()
  }
}
