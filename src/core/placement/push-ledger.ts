import { BoundedMap } from '../util/bounded-map.ts'
import type { ReferenceCounts } from './reference-counts.ts'

const REMEMBERED_PUSHES = 4096
/** Below this share of pushed bytes being used, a shield asks for less. */
const WORTHWHILE_SHARE = 0.2
/** It never asks for nothing, or it could not learn that pushes have become useful again. */
const LEAST_SHARE = 1 / 16
const OBJECTS_TO_JUDGE = 32
const KEPT_EACH_ROUND = 0.98

export interface SavedLedger {
  unused: [id: number, size: number][]
  objects: number
  bytes: number
  usedBytes: number
  roundClock: number
}

/** One shield's side of push: what it puts forward, and how much of what it was sent got used. */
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
    if (objects < OBJECTS_TO_JUDGE) return 1
    return Math.max(LEAST_SHARE, Math.min(1, usedBytes / bytes / WORTHWHILE_SHARE))
  }

  pushed(id: number, size: number): void {
    this.#unused.set(id, size)
    this.#totals.objects++
    this.#totals.bytes += size
  }

  /** A reader was served the object. Returns its size if that was the first use of a pushed copy. */
  used(id: number): number {
    const size = this.#unused.get(id) ?? 0
    this.#unused.delete(id)
    this.#totals.usedBytes += size
    return size
  }

  /** The pushed copy is gone, so a later use is no credit to the push. */
  dropped(id: number): void {
    this.#unused.delete(id)
  }

  /** Starts a round: the objects most in demand among those that readers asked for since the last. */
  nominate(counts: ReferenceCounts, limit: number): number[] {
    const totals = this.#totals
    const since = totals.roundClock <= counts.clock ? totals.roundClock : 0
    if (since === counts.clock) return []
    totals.roundClock = counts.clock
    totals.objects *= KEPT_EACH_ROUND
    totals.bytes *= KEPT_EACH_ROUND
    totals.usedBytes *= KEPT_EACH_ROUND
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
