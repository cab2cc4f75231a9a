import type { Cursor } from './api.ts'

/** The platform allows 16. A request's own calls, from shield to peer or root to log, add a few more. */
const DEEP = 8

/**
 * How many calls deep an object's own calls are. The runtime charges them to the latest call that came in,
 * even from a timer, so objects that answer each other in batches would go ever deeper. An alarm starts afresh.
 */
export class Depth {
  #latest = 0

  get next(): number {
    return this.#latest + 1
  }

  get isDeep(): boolean {
    return this.#latest >= DEEP
  }

  /** With no cursor, it is an alarm. */
  called(cursor?: Cursor): void {
    this.#latest = cursor ? (cursor.depth ?? 1) : 0
  }
}
