import type { World } from './world.ts'

/**
 * How recently an edge or a shield read the purge log. Nothing is ever purged, but reading takes time.
 * It uses callbacks, not promises: a sampled run makes the readings of all the traffic, millions of them.
 */
export class PurgeView {
  checkedAt = -Infinity
  readonly #world: World
  readonly #read: (done: (checkedAt: number) => void) => void
  /** Defined while a reading is under way. */
  #waiting: (() => void)[] | undefined

  /** `read` ends by giving the time at which the log itself was last read. */
  constructor(world: World, read: (done: (checkedAt: number) => void) => void) {
    this.#world = world
    this.#read = read
  }

  /** Whether it is older than this share of `purge.maxLag`. */
  isOlderThan(share: number): boolean {
    return this.#world.clock.now - this.checkedAt >= this.#world.settings.purge.maxLag * share
  }

  /** `then` must resolve no promise. */
  refresh(then?: () => void): void {
    const isReading = this.#waiting !== undefined
    this.#waiting ??= []
    if (then) this.#waiting.push(then)
    if (!isReading) this.#read(this.#finish)
  }

  refreshed(): Promise<void> {
    const { clock } = this.#world
    return new Promise((resolve) => this.refresh(() => clock.at(clock.now, resolve)))
  }

  readonly #finish = (checkedAt: number): void => {
    const waiting = this.#waiting ?? []
    this.checkedAt = checkedAt
    this.#waiting = undefined
    for (const then of waiting) then()
  }
}
