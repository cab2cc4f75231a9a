import { BoundedMap } from '../util/bounded-map.ts'
import type { ReferenceCounts } from './reference-counts.ts'

const REMEMBERED_PUSHES = 4096
/** Below this share of pushed bytes being used, a shield asks for less. */
const BACKOFF_THRESHOLD = 0.2
/** A shield always accepts some pushes, or it could not notice that they have become useful again. */
const MIN_SHARE = 1 / 16
const MIN_SAMPLE_OBJECTS = 32
const DECAY_PER_ROUND = 0.98

export interface SavedLedger {
  unused: [id: number, size: number][]
  objects: number
  bytes: number
  usedBytes: number
  roundClock: number
}

/** One shield's side of push: the objects that it nominates, and how many pushed bytes were then used. */
export class PushLedger {
  readonly #unused: BoundedMap<number, number>
  readonly #totals: Omit<SavedLedger, 'unused'>

  constructor(
    { unused, ...totals }: SavedLedger = { unused: [], objects: 0, bytes: 0, usedBytes: 0, roundClock: 0 },
  ) {
    this.#unused = new BoundedMap(REMEMBERED_PUSHES, unused)
    this.#totals = totals
  }

  /** The share of the pushes on offer that this shield asks for. */
  get wantedShare(): number {
    const { objects, bytes, usedBytes } = this.#totals
    if (objects < MIN_SAMPLE_OBJECTS) return 1
    return Math.max(MIN_SHARE, Math.min(1, usedBytes / bytes / BACKOFF_THRESHOLD))
  }

  pushed(id: number, size: number): void {
    this.#unused.set(id, size)
    this.#totals.objects++
    this.#totals.bytes += size
  }

  /** A client was served the object. Returns its size if that was the first use of a pushed copy. */
  used(id: number): number {
    const size = this.#unused.get(id) ?? 0
    this.#unused.delete(id)
    this.#totals.usedBytes += size
    return size
  }

  /** The pushed copy was removed, so a later hit on the object must not count as a use of the push. */
  dropped(id: number): void {
    this.#unused.delete(id)
  }

  /** Starts a round: the objects most in demand among those that clients asked for since the last. */
  nominate(counts: ReferenceCounts, limit: number): number[] {
    const totals = this.#totals
    const since = totals.roundClock <= counts.clock ? totals.roundClock : 0
    if (since === counts.clock) return []
    totals.roundClock = counts.clock
    totals.objects *= DECAY_PER_ROUND
    totals.bytes *= DECAY_PER_ROUND
    totals.usedBytes *= DECAY_PER_ROUND
    const recent: [id: number, demand: number][] = []
    for (const id of counts.usedSince(since)) {
      const demand = counts.get(id, 'local')
      if (demand > 0) recent.push([id, demand])
    }
    return recent
      .sort((a, b) => b[1] - a[1])
      .slice(0, limit)
      .map(([id]) => id)
  }

  save(): SavedLedger {
    return { unused: [...this.#unused], ...this.#totals }
  }
}
