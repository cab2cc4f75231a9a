import type { PurgeState } from '../http/reuse.ts'
import { KiB, MiB } from '../util/units.ts'
import { isByTag, prefixLengthOf, type Selector, selectorsOf } from './selectors.ts'

/**
 * `hard` removes copies, and `soft` makes them stale. `write` is for a URL that an unsafe request changed:
 * its copies must be revalidated, and are kept in case the origin fails.
 */
export type PurgeKind = 'hard' | 'write' | 'soft'

/** Each kind replaces earlier purges of its own kind and of those after it. */
const KINDS: readonly PurgeKind[] = ['hard', 'write', 'soft']

export interface Purge {
  seq: number
  selector: Selector
  soft: boolean
  /** Release 0.1 does not know this, and takes such a purge for a hard one. */
  write?: boolean
  at: number
}

export function kindOf({ soft, write }: Pick<Purge, 'soft' | 'write'>): PurgeKind {
  return write ? 'write' : soft ? 'soft' : 'hard'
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
  readonly #tables: Record<PurgeKind, Map<Selector, Purge>> = {
    hard: new Map(),
    write: new Map(),
    soft: new Map(),
  }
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
    return KINDS.reduce((size, kind) => size + this.#tables[kind].size, 0)
  }

  /** The excerpt that would append these purges. The log changes only when it absorbs that. */
  draft(selectors: readonly Selector[], kind: PurgeKind, at: number): Excerpt {
    const purges = [...new Set(selectors)].map((selector, index) => {
      return {
        seq: this.#seq + index + 1,
        selector,
        soft: kind === 'soft',
        ...(kind === 'write' && { write: true }),
        at,
      }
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
    const { hard, write, soft } = this.#tables
    let at = Number.POSITIVE_INFINITY
    let kind: 'soft' | 'invalid' = 'soft'
    for (const selector of selectorsOf(copy.url, copy.tags, this.#prefixLengths.keys())) {
      if ((hard.get(selector)?.seq ?? 0) > copy.seq) return { kind: 'purged' }
      for (const purge of [write.get(selector), soft.get(selector)]) {
        if (!purge || purge.seq <= copy.seq) continue
        at = Math.min(at, purge.at)
        if (purge.write) kind = 'invalid'
      }
    }
    if (copy.seq < this.#floor) return { kind: 'unknown' }
    return at === Number.POSITIVE_INFINITY ? CLEAN : { kind, at }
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
    return this.#tables[kindOf(purge)].get(purge.selector) === purge
  }

  #add(purge: Purge, gone: Purge[]): void {
    for (const kind of KINDS.slice(KINDS.indexOf(kindOf(purge))))
      this.#remove(this.#tables[kind].get(purge.selector), gone)
    this.#tables[kindOf(purge)].set(purge.selector, purge)
    this.#ordered.push(purge)
    this.#tally(purge.selector, 1)
    if (isByTag(purge.selector)) this.#lastByTag = purge.seq
  }

  #remove(purge: Purge | undefined, gone: Purge[]): void {
    if (!purge) return
    this.#tables[kindOf(purge)].delete(purge.selector)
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
