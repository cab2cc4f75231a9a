import { BoundedMap } from '../util/bounded-map.ts'
import { addCounts, type Count, type Counter, type Counts } from './counters.ts'

export const BUCKET_MS = 10_000
const BUCKETS = 180
const MAX_COLOS = 512
/** Data centres are many, so their series are coarse. */
export const COLO_BUCKET_MS = 300_000
const COLO_BUCKETS = 6

/** Counts by the start of each bucket of time. */
export type Series = [startsAt: number, counts: Counts][]

/** What one Durable Object has counted, and been told by edges, since `since`. */
export interface Tally {
  since: number
  own: Counts
  edges: [colo: string, counts: Counts][]
  /** Edges' counts and this object's origin fetches together. */
  series: Series
  /** A checkpoint of format 1 may lack it. */
  coloSeries?: [colo: string, series: Series][]
}

function chartedOf(counts: Counts): Counts {
  const isCharted = (counter: string): boolean => /^(requests|bytes):|^origin_(fetches|bytes)$/.test(counter)
  return Object.fromEntries(Object.entries(counts).filter(([counter]) => isCharted(counter)))
}

function chart(series: Map<number, Counts>, bucketMs: number, counts: Counts): void {
  const startsAt = Math.floor(Date.now() / bucketMs) * bucketMs
  series.set(startsAt, addCounts(series.get(startsAt) ?? {}, counts))
}

export class Ledger {
  #since = Date.now()
  readonly #own: Counts = {}
  readonly #edges = new BoundedMap<string, Counts>(MAX_COLOS)
  readonly #series = new BoundedMap<number, Counts>(BUCKETS)
  readonly #coloSeries = new BoundedMap<string, Map<number, Counts>>(MAX_COLOS)

  readonly count: Count = (counter, amount = 1) => {
    this.#own[counter] = (this.#own[counter] ?? 0) + amount
    if (counter.startsWith('origin_')) chart(this.#series, BUCKET_MS, chartedOf({ [counter]: amount }))
  }

  /** Not in the constructor: loading the checkpoint counts rows read, so the ledger must exist first. */
  restore(saved: Tally | undefined): void {
    if (!saved) return
    this.#since = saved.since
    addCounts(this.#own, saved.own)
    for (const [colo, counts] of saved.edges) this.#edges.set(colo, counts)
    for (const [startsAt, counts] of saved.series) this.#series.set(startsAt, counts)
    for (const [colo, series] of saved.coloSeries ?? [])
      this.#coloSeries.set(colo, new BoundedMap(COLO_BUCKETS, series))
  }

  own(counter: Counter): number {
    return this.#own[counter] ?? 0
  }

  fromEdge(colo: string, counts: Counts): void {
    this.#edges.set(colo, addCounts(this.#edges.get(colo) ?? {}, counts))
    const charted = chartedOf(counts)
    chart(this.#series, BUCKET_MS, charted)
    const series = this.#coloSeries.get(colo) ?? new BoundedMap<number, Counts>(COLO_BUCKETS)
    chart(series, COLO_BUCKET_MS, charted)
    this.#coloSeries.set(colo, series)
  }

  tally(): Tally {
    return {
      since: this.#since,
      own: this.#own,
      edges: [...this.#edges],
      series: [...this.#series],
      coloSeries: [...this.#coloSeries].map(([colo, series]) => [colo, [...series]]),
    }
  }
}
