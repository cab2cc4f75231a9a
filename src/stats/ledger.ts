import { BoundedMap } from '../util/bounded-map.ts'
import { addCounts, type Count, type Counts } from './counters.ts'

export const BUCKET_MS = 10_000
const BUCKETS = 180
const MAX_COLOS = 512

/** What one Durable Object has counted, and been told by edges, since `since`. */
export interface Tally {
  since: number
  own: Counts
  edges: [colo: string, counts: Counts][]
  /** Edges' counts and this object's origin fetches together, by the start of each bucket of time. */
  series: [startsAt: number, counts: Counts][]
}

function isCharted(counter: string): boolean {
  return /^(requests|bytes):|^origin_(fetches|bytes)$/.test(counter)
}

export class Ledger {
  #since = Date.now()
  readonly #own: Counts = {}
  readonly #edges = new BoundedMap<string, Counts>(MAX_COLOS)
  readonly #series = new BoundedMap<number, Counts>(BUCKETS)

  readonly count: Count = (counter, amount = 1) => {
    this.#own[counter] = (this.#own[counter] ?? 0) + amount
    if (counter.startsWith('origin_')) this.#chart({ [counter]: amount })
  }

  /** Reading a checkpoint is itself counted, so the ledger exists before its past is known. */
  restore(saved: Tally | undefined): void {
    if (!saved) return
    this.#since = saved.since
    addCounts(this.#own, saved.own)
    for (const [colo, counts] of saved.edges) this.#edges.set(colo, counts)
    for (const [startsAt, counts] of saved.series) this.#series.set(startsAt, counts)
  }

  fromEdge(colo: string, counts: Counts): void {
    this.#edges.set(colo, addCounts(this.#edges.get(colo) ?? {}, counts))
    this.#chart(counts)
  }

  tally(): Tally {
    return { since: this.#since, own: this.#own, edges: [...this.#edges], series: [...this.#series] }
  }

  #chart(counts: Counts): void {
    const startsAt = Math.floor(Date.now() / BUCKET_MS) * BUCKET_MS
    const charted = Object.fromEntries(Object.entries(counts).filter(([counter]) => isCharted(counter)))
    this.#series.set(startsAt, addCounts(this.#series.get(startsAt) ?? {}, charted))
  }
}
