import type { World } from './world.ts'

/** How recently an edge or a shield read the purge log. Nothing is ever purged, but reading takes time. */
export class PurgeView {
  checkedAt = -Infinity
  readonly #world: World
  readonly #read: () => Promise<number>
  #reading: Promise<void> | undefined

  /** `read` gives the time at which the log itself was last read. */
  constructor(world: World, read: () => Promise<number>) {
    this.#world = world
    this.#read = read
  }

  /** Whether it is older than this share of `purge.maxLag`. */
  isOlderThan(share: number): boolean {
    return this.#world.clock.now - this.checkedAt >= this.#world.settings.purge.maxLag * share
  }

  refresh(): Promise<void> {
    this.#reading ??= this.#read().then((checkedAt) => {
      this.checkedAt = checkedAt
      this.#reading = undefined
    })
    return this.#reading
  }
}
