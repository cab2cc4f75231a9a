import { ASSUMED } from '../sizing/cost-model.ts'
import { type Bill, gbSecondsOf, monthlyBill, monthlyUsage } from '../sizing/prices.ts'
import {
  answersIn,
  type Census,
  countsIn,
  labelled,
  objectsOf,
  ratio,
  sum,
  totalOf,
  type Unreachable,
  unreachableIn,
} from './census.ts'
import { type LookupStats, lookupsOf, type PushStats, pushesOf } from './cooperation.ts'
import type { Counts } from './counters.ts'
import { BUCKET_MS } from './ledger.ts'
import { type MissedPath, mostMissed } from './misses.ts'
import { type ColoStats, colosOf, type NodeStats, nodesOf, type TopEntry, topOf } from './nodes.ts'
import { type Point, seriesOf } from './series.ts'
import { type Latency, latencyOf, type TierStats, type Traffic, tiersOf, trafficOf } from './traffic.ts'

/** Duration is counted in whole seconds, so extrapolating from a shorter span would overstate the bill. */
const SHORTEST_COST_SPAN_MS = 10_000

export interface OriginStats {
  /** By edges and shields, with revalidations, warming and requests that passed through. */
  fetches: number
  bytes: number
  failures: number
  /** Fetches that `http.maxOriginFetches` held back. */
  shed: number
  /** 1 − fetches ÷ requests. Warming can take it below zero. */
  offload: number | null
  byteOffload: number | null
}

/** The reply of `GET stats`. Times are milliseconds since 1970. */
export interface Stats {
  since: number
  now: number
  /** False if a Durable Object did not answer. Its counts are then missing from every total. */
  complete: boolean
  unreachable: Unreachable[]
  warnings: string[]
  settings: { lookup: string; placement: string; bypass: boolean; shards: number; viaRoot: boolean }
  totals: Traffic
  tiers: TierStats[]
  origin: OriginStats
  latency: Latency
  /** Requests that waited for another's fetch, at any tier. */
  collapsed: number
  stale: number
  notStored: Record<string, number>
  /** Replies sent while the purge log could not be read. */
  purgesUnchecked: number
  /** Calls to Durable Objects that failed or were too slow. */
  linkFailures: number
  lookups: LookupStats
  push: PushStats
  purgeLog: { purges: number; seq: number; behind: number } | null
  rowsWritten: number
  rowsRead: number
  durableRequests: number
  /** Dollars for a month like the `spanMs` that were counted. */
  cost: Bill & { spanMs: number }
  nodes: NodeStats[]
  colos: ColoStats[]
  top: TopEntry[]
  /** Of today and yesterday, in UTC. */
  missed: MissedPath[]
  seriesIntervalMs: number
  series: Point[]
}

function originOf(counts: Counts, totals: Traffic): OriginStats {
  const { origin_fetches: fetches = 0, origin_bytes: bytes = 0, origin_failures: failures = 0 } = counts
  return {
    fetches,
    bytes,
    failures,
    shed: counts.origin_shed ?? 0,
    offload: ratio(totals.requests - fetches, totals.requests),
    byteOffload: ratio(totals.bytes - bytes, totals.bytes),
  }
}

function costOf(census: Census, counts: Counts, since: number): Stats['cost'] {
  const spanMs = Math.max(SHORTEST_COST_SPAN_MS, census.now - since)
  const workerRequests = totalOf(counts, 'requests')
  const counted = {
    workerRequests,
    cpuMs: workerRequests * ASSUMED.cpuMsPerRequest,
    durableRequests: counts.durable_requests,
    durableGbSeconds: gbSecondsOf(counts.awake_ms ?? 0),
    rowsRead: counts.rows_read,
    rowsWritten: counts.rows_written,
    bytesStored: sum(answersIn(census.shields).map(({ storedBytes }) => storedBytes)),
  }
  return { ...monthlyBill(monthlyUsage(counted, spanMs)), spanMs }
}

function savingWarnings({ shields }: Census): string[] {
  const level = Math.max(0, ...answersIn(shields).map(({ savingLevel = 0 }) => savingLevel))
  const what =
    level === 1
      ? 'push is off and statistics are incomplete'
      : 'misses skip the shields and purges take a minute'
  return level > 0 ? [`The Free plan's daily quota is near, so until midnight UTC ${what}.`] : []
}

export function summarise(census: Census): Stats {
  const { now, purgeLog } = census
  const { lookup, placement, bypass, topology, cooperation } = census.settings
  const statuses = answersIn(objectsOf(census))
  const tallies = statuses.map(({ tally }) => tally)
  const unreachable = unreachableIn(objectsOf(census))
  const since = Math.min(now, ...tallies.map((tally) => tally.since))
  const counts = countsIn(statuses)
  const totals = trafficOf(counts)
  return {
    since,
    now,
    complete: unreachable.length === 0,
    unreachable,
    warnings: [...census.warnings, ...savingWarnings(census)],
    settings: { lookup, placement, bypass, shards: topology.shards, viaRoot: cooperation.viaRoot },
    totals,
    tiers: tiersOf(counts),
    origin: originOf(counts, totals),
    latency: latencyOf(counts),
    collapsed: counts.collapsed ?? 0,
    stale: counts.stale ?? 0,
    notStored: labelled(counts, 'not_stored'),
    purgesUnchecked: counts.purges_unchecked ?? 0,
    linkFailures: counts.link_failures ?? 0,
    lookups: lookupsOf(counts),
    push: pushesOf(counts),
    purgeLog:
      'value' in purgeLog
        ? { purges: purgeLog.value.purges, seq: purgeLog.value.seq, behind: purgeLog.value.behind ?? 0 }
        : null,
    rowsWritten: counts.rows_written ?? 0,
    rowsRead: counts.rows_read ?? 0,
    durableRequests: counts.durable_requests ?? 0,
    cost: costOf(census, counts, since),
    nodes: nodesOf(census),
    colos: colosOf(census),
    top: topOf(census),
    missed: mostMissed(answersIn(census.shields).flatMap(({ misses = [] }) => misses)),
    seriesIntervalMs: BUCKET_MS,
    series: seriesOf(
      tallies.map(({ series }) => series),
      BUCKET_MS,
      now,
    ),
  }
}
