import type { LookupCounter } from '../../core/lookup/cooperation.ts'

/** Where the reply to a reader came from. A `neighbour` is a peer in the same cluster. */
export const SOURCES = ['edge', 'shield', 'neighbour', 'peer', 'parent', 'collapsed', 'origin'] as const

export type Source = (typeof SOURCES)[number]

function noCounts() {
  return {
    originFetches: 0,
    originBytes: 0,
    /** Bodies sent from one shield to another or to an edge. */
    linkBytes: 0,
    falseHits: 0,
    redirects: 0,
    pushedBytes: 0,
    pushedBytesUsed: 0,
    offersPulled: 0,
    /** Lookup messages that were sent, and that they stand for in a sampled run. */
    messagesSent: 0,
    messagesBilled: 0,
    durableRequests: 0,
    awakeMs: 0,
    rowsRead: 0,
    rowsWritten: 0,
  }
}

export class Tally {
  counts = noCounts()
  /** What the product's lookup code counts for itself. */
  readonly lookup = new Map<LookupCounter, number>()

  clear(): void {
    this.counts = noCounts()
    this.lookup.clear()
  }
}
