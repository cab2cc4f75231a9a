import { within } from '../../core/util/async.ts'
import type { Cursor, LogUpdate } from '../rpc/api.ts'
import type { View } from '../rpc/view.ts'

/** Keeps a Durable Object's view up with the purge log. Callers share one read. */
export class Follower {
  readonly #view: View
  readonly #read: () => Promise<{ value: LogUpdate } | undefined>
  #reading: Promise<boolean> | undefined

  constructor(view: View, read: () => Promise<{ value: LogUpdate } | undefined>) {
    this.#view = view
    this.#read = read
  }

  /** Whether the view knows all that the caller does, and was read within `maxAge`. */
  suffices(cursor: Cursor, maxAge = Number.POSITIVE_INFINITY): boolean {
    const isRecent = maxAge === Number.POSITIVE_INFINITY || this.#view.isYoungerThan(maxAge, Date.now())
    return isRecent && !this.#view.isBehind(cursor)
  }

  /** Gives up after `patience`, a share of `shield.timeout`, so that a slow log does not look like a dead shield. */
  async catchUp(cursor: Cursor, maxAge?: number, patience = 0.6): Promise<void> {
    if (this.suffices(cursor, maxAge)) return
    const reads = async (): Promise<void> => {
      // A read that was already under way may have missed what the caller knows.
      const wasUnderWay = this.#reading !== undefined
      if ((await this.refresh()) && wasUnderWay && !this.suffices(cursor, maxAge)) await this.refresh()
    }
    await within(this.#view.settings.shield.timeout * patience, reads())
  }

  /** Reads the log, or joins the read that is under way. Gives whether that worked. */
  refresh(): Promise<boolean> {
    const askedAt = Date.now()
    this.#reading ??= this.#read().then((update) => {
      this.#reading = undefined
      if (update) this.#view.absorb(update.value, askedAt)
      return update !== undefined
    })
    return this.#reading
  }
}
