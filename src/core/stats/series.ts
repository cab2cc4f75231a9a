import { mergeCounts } from './census.ts'
import { SOURCES, type Source } from './counters.ts'
import type { Series } from './ledger.ts'
import { trafficOf } from './traffic.ts'

export const SERIES_SPAN_MS = 30 * 60_000

export interface Point {
  /** The start of the interval in which the counts were reported. */
  at: number
  requests: number
  bytes: number
  hitRate: number | null
  byteHitRate: number | null
  originFetches: number
  /** Requests, for each source that answered any. */
  sources: Partial<Record<Source, number>>
}

/** The last half hour, oldest first. An interval in which nothing was reported is left out. */
export function seriesOf(parts: Series[], intervalMs: number, now: number): Point[] {
  const recent = parts.flat().filter(([at]) => at > now - SERIES_SPAN_MS)
  return mergeCounts(recent.map(([at, counts]) => [at - (at % intervalMs), counts]))
    .filter(([, counts]) => Object.keys(counts).length > 0)
    .sort(([a], [b]) => a - b)
    .map(([at, counts]) => {
      const { requests, bytes, hitRate, byteHitRate, sources } = trafficOf(counts)
      const answering = SOURCES.filter((source) => sources[source].requests > 0)
      return {
        at,
        requests,
        bytes,
        hitRate,
        byteHitRate,
        originFetches: counts.origin_fetches ?? 0,
        sources: Object.fromEntries(answering.map((source) => [source, sources[source].requests])),
      }
    })
}
