import { labelled, ratio, sum, totalOf } from './census.ts'
import { type Counts, LATENCY_BOUNDS, SOURCES, type Source } from './counters.ts'

/** The caches in the order in which a request meets them. */
export const TIERS = ['memory', 'cache', 'shield', 'peer', 'parent'] as const satisfies Source[]

export interface HitRates {
  requests: number
  hits: number
  misses: number
  bytes: number
  hitBytes: number
  hitRate: number | null
  byteHitRate: number | null
}

/** Replies to clients. Hits, misses, bypasses and errors add up to the requests. */
export interface Traffic extends HitRates {
  bypassed: number
  errors: number
  sources: Record<Source, { requests: number; bytes: number }>
}

/** A tier's `requests` are those that no earlier tier answered. */
export interface TierStats extends HitRates {
  tier: (typeof TIERS)[number]
}

/** A percentile is the upper bound of its bucket, and null past the last bound or with no requests. */
export interface Latency {
  meanMs: number | null
  p50Ms: number | null
  p90Ms: number | null
  p99Ms: number | null
}

function served(counts: Counts, unit: 'requests' | 'bytes', sources: readonly Source[]): number {
  return sum(sources.map((source) => counts[`${unit}:${source}`] ?? 0))
}

function hitRates(counts: Counts, reached: readonly Source[], hit: readonly Source[]): HitRates {
  const [requests, hits] = [served(counts, 'requests', reached), served(counts, 'requests', hit)]
  const [bytes, hitBytes] = [served(counts, 'bytes', reached), served(counts, 'bytes', hit)]
  const rates = { hitRate: ratio(hits, requests), byteHitRate: ratio(hitBytes, bytes) }
  return { requests, hits, misses: requests - hits, bytes, hitBytes, ...rates }
}

export function trafficOf(counts: Counts): Traffic {
  const sources = SOURCES.map((source) => [
    source,
    { requests: served(counts, 'requests', [source]), bytes: served(counts, 'bytes', [source]) },
  ])
  return {
    ...hitRates(counts, SOURCES, TIERS),
    misses: served(counts, 'requests', ['collapsed', 'origin']),
    bypassed: served(counts, 'requests', ['bypass']),
    errors: served(counts, 'requests', ['error']),
    sources: Object.fromEntries(sources),
  }
}

export function tiersOf(counts: Counts): TierStats[] {
  return TIERS.map((tier, index) => ({
    tier,
    ...hitRates(counts, [...TIERS.slice(index), 'collapsed', 'origin'], [tier]),
  }))
}

/** For each bound, the replies that took no longer. */
export function cumulativeLatencies(counts: Counts): [boundMs: number, replies: number][] {
  const buckets = labelled(counts, 'latency')
  return LATENCY_BOUNDS.map((bound, index) => [
    bound,
    sum(LATENCY_BOUNDS.slice(0, index + 1).map((each) => buckets[each] ?? 0)),
  ])
}

export function latencyOf(counts: Counts): Latency {
  const total = totalOf(counts, 'latency')
  const cumulative = cumulativeLatencies(counts)
  const percentile = (share: number): number | null =>
    cumulative.find(([, replies]) => replies > 0 && replies >= share * total)?.[0] ?? null
  return {
    meanMs: ratio(counts.latency_ms ?? 0, total),
    p50Ms: percentile(0.5),
    p90Ms: percentile(0.9),
    p99Ms: percentile(0.99),
  }
}
