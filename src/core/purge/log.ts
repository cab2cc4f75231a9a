import type { PurgeState } from '../http/reuse.ts'
import { KiB, MiB } from '../util/units.ts'
import { isByTag, prefixLengthOf, type Selector, selectorsOf } from './selectors.ts'

export interface Purge {
  seq: number
  selector: Selector
  soft: boolean
  at: number
}

/** Every purge in force after `floor`, up to and including `seq`. */
export interface Excerpt {
  floor: number
  seq: number
  purges: Purge[]
}

export interface LogLimits {
  purges: number
  characters: number
}

export const FULL_LOG: LogLimits = { purges: 16_384, characters: 2 * MiB }
/** A new isolate waits for its first excerpt, so an edge keeps only the tail and asks its shield about the rest. */
export const EDGE_LOG: LogLimits = { purges: 1024, characters: 96 * KiB }

export interface Stamped {
  url: string
  tags: readonly string[]
  seq: number
}

const CLEAN: PurgeState = { kind: 'clean' }

/** The purge log, or a replica of its tail. A purge replaces earlier ones that it covers word for word. */
export class PurgeLog {
  readonly #limits: LogLimits
  readonly #hard = new Map<Selector, Purge>()
  readonly #soft = new Map<Selector, Purge>()
  /** How many prefixes have each length, so that matching costs one lookup for each length. */
  readonly #prefixLengths = new Map<number, number>()
  /** By sequence number. Replaced and dropped purges linger until they are half of it. */
  #ordered: Purge[] = []
  #oldest = 0
  #characters = 0
  #floor = 0
  #seq = 0
  #lastByTag = 0

  constructor(limits: LogLimits) {
    this.#limits = limits
  }

  get seq(): number {
    return this.#seq
  }

  get floor(): number {
    return this.#floor
  }

  get size(): number {
    return this.#hard.size + this.#soft.size
  }

  /** The excerpt that would append these purges. The log changes only when it absorbs that. */
  draft(selectors: readonly Selector[], soft: boolean, at: number): Excerpt {
    const purges = [...new Set(selectors)].map((selector, index) => {
      return { seq: this.#seq + index + 1, selector, soft, at }
    })
    return { floor: this.#seq, seq: this.#seq + purges.length, purges }
  }

  /** Returns the purges that were replaced, or dropped to stay within the limits. */
  absorb(excerpt: Excerpt): Purge[] {
    const gone: Purge[] = []
    if (excerpt.floor > this.#seq) {
      // There is a gap, so nothing older can be vouched for.
      while (this.size > 0) this.#dropOldest(gone)
      this.#floor = excerpt.floor
    }
    for (const purge of excerpt.purges) if (purge.seq > this.#seq) this.#add(purge, gone)
    this.#seq = Math.max(this.#seq, excerpt.seq)
    while (this.size > this.#limits.purges || this.#characters > this.#limits.characters)
      this.#dropOldest(gone)
    if (this.#ordered.length > 2 * this.size) {
      this.#ordered = this.#ordered.filter((purge) => this.#isInForce(purge))
      this.#oldest = 0
    }
    return gone
  }

  /** What a replica at `seq` lacks, or as much of the end of that as the limits allow. */
  since(seq: number, limits: LogLimits): Excerpt {
    const purges: Purge[] = []
    let floor = Math.max(this.#floor, Math.min(seq, this.#seq))
    let characters = 0
    for (let index = this.#ordered.length - 1; index >= this.#oldest; index--) {
      const purge = this.#ordered[index]
      if (!purge || purge.seq <= floor) break
      if (!this.#isInForce(purge)) continue
      characters += purge.selector.length
      if (purges.length === limits.purges || characters > limits.characters) floor = purge.seq
      else purges.push(purge)
    }
    return { floor, seq: this.#seq, purges: purges.reverse() }
  }

  purgeStateOf(copy: Stamped): PurgeState {
    if (copy.seq >= this.#seq) return CLEAN
    let softAt = Number.POSITIVE_INFINITY
    for (const selector of selectorsOf(copy.url, copy.tags, this.#prefixLengths.keys())) {
      if ((this.#hard.get(selector)?.seq ?? 0) > copy.seq) return { kind: 'purged' }
      const soft = this.#soft.get(selector)
      if (soft && soft.seq > copy.seq) softAt = Math.min(softAt, soft.at)
    }
    if (copy.seq < this.#floor) return { kind: 'unknown' }
    return softAt === Number.POSITIVE_INFINITY ? CLEAN : { kind: 'soft', at: softAt }
  }

  /** A copy that no purge concerns is stamped afresh: later checks are free, and a shorter log can vouch for it. */
  restamped<Copy extends Stamped>(copy: Copy): Copy {
    return copy.seq < this.#seq && this.purgeStateOf(copy).kind === 'clean'
      ? { ...copy, seq: this.#seq }
      : copy
  }

  /** Whether a fetch that began at `seq`, and whose tags are not known yet, may have been purged. */
  mayConcern(url: string, seq: number): boolean {
    return this.#lastByTag > seq || this.purgeStateOf({ url, tags: [], seq }).kind !== 'clean'
  }

  #isInForce(purge: Purge): boolean {
    return (purge.soft ? this.#soft : this.#hard).get(purge.selector) === purge
  }

  #add(purge: Purge, gone: Purge[]): void {
    this.#remove(this.#soft.get(purge.selector), gone)
    if (!purge.soft) this.#remove(this.#hard.get(purge.selector), gone)
    const table = purge.soft ? this.#soft : this.#hard
    table.set(purge.selector, purge)
    this.#ordered.push(purge)
    this.#tally(purge.selector, 1)
    if (isByTag(purge.selector)) this.#lastByTag = purge.seq
  }

  #remove(purge: Purge | undefined, gone: Purge[]): void {
    if (!purge) return
    const table = purge.soft ? this.#soft : this.#hard
    table.delete(purge.selector)
    this.#tally(purge.selector, -1)
    gone.push(purge)
  }

  #dropOldest(gone: Purge[]): void {
    const purge = this.#ordered[this.#oldest++]
    if (!purge || !this.#isInForce(purge)) return
    this.#remove(purge, gone)
    this.#floor = purge.seq
  }

  #tally(selector: Selector, change: number): void {
    this.#characters += change * selector.length
    const length = prefixLengthOf(selector)
    if (length === undefined) return
    const prefixes = (this.#prefixLengths.get(length) ?? 0) + change
    if (prefixes > 0) this.#prefixLengths.set(length, prefixes)
    else this.#prefixLengths.delete(length)
  }
}
