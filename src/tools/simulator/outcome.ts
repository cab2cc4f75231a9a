import { ASSUMED, GB } from '../../core/sizing/cost-model.ts'
import {
  gbSecondsOf,
  MONTH_MS,
  monthlyBill,
  monthlyUsage,
  type Prices,
  type Usage,
} from '../../core/sizing/prices.ts'
import { SOURCES, type Source, type Tally } from './tally.ts'

const QUANTILES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99]

/** The figures of one run. */
export interface Outcome {
  requests: number
  spanMs: number
  /** The share of requests that caused no origin fetch of their own. */
  hitRate: number
  sources: Record<Source, number>
  /** Milliseconds to the first byte. */
  latency: { mean: number; p90: number; quantiles: [share: number, ms: number][] }
  originFetches: number
  originBytes: number
  linkBytes: number
  falseHits: number
  redirects: number
  cooperation: { messages: number; bytes: number; bytesWithin: number; bytesBetween: number }
  updates: { received: number; pruned: number; root: number }
  push: { bytes: number; bytesUsed: number; offersPulled: number }
  /** Over the span, not scaled to a month. */
  usage: Usage
}

/** Dollars. */
export interface MonthlyCost {
  cloudflare: number
  origin: number
  total: number
}

export function outcomeOf(
  tally: Tally,
  latencies: Float64Array,
  spanMs: number,
  bytesStored: number,
): Outcome {
  const requests = latencies.length
  const sorted = latencies.toSorted()
  const quantile = (share: number): number => sorted[Math.ceil(share * requests) - 1] ?? 0
  const sources = Object.fromEntries(SOURCES.map((source) => [source, tally.get(`from:${source}`)]))
  const bytesWithin = tally.get('cooperation_bytes:within')
  const bytesBetween = tally.get('cooperation_bytes:between')
  return {
    requests,
    spanMs,
    hitRate: 1 - tally.get('from:origin') / requests,
    sources: sources as Record<Source, number>,
    latency: {
      mean: latencies.reduce((sum, ms) => sum + ms, 0) / requests,
      p90: quantile(0.9),
      quantiles: QUANTILES.map((share) => [share, quantile(share)]),
    },
    originFetches: tally.get('originFetches'),
    originBytes: tally.get('originBytes'),
    linkBytes: tally.get('linkBytes'),
    falseHits: tally.get('falseHits'),
    redirects: tally.get('redirects'),
    cooperation: {
      messages: tally.get('cooperation_messages:within') + tally.get('cooperation_messages:between'),
      bytes: bytesWithin + bytesBetween,
      bytesWithin,
      bytesBetween,
    },
    updates: {
      received: tally.get('updates:received'),
      pruned: tally.get('updates:pruned'),
      root: tally.get('updates:root'),
    },
    push: {
      bytes: tally.get('pushedBytes'),
      bytesUsed: tally.get('pushedBytesUsed'),
      offersPulled: tally.get('offersPulled'),
    },
    usage: {
      workerRequests: requests,
      cpuMs: requests * ASSUMED.cpuMsPerRequest,
      durableRequests: tally.get('durableRequests'),
      durableGbSeconds: gbSecondsOf(tally.get('awakeMs')),
      rowsRead: tally.get('rowsRead'),
      rowsWritten: tally.get('rowsWritten'),
      bytesStored,
    },
  }
}

/** What a month of such traffic costs. Undefined if the run spans no time. */
export function monthlyCostOf(
  outcome: Outcome,
  egressPerGB: number,
  prices?: Prices,
): MonthlyCost | undefined {
  if (outcome.spanMs <= 0) return undefined
  const cloudflare = monthlyBill(monthlyUsage(outcome.usage, outcome.spanMs), prices).total
  const origin = (((outcome.originBytes / GB) * MONTH_MS) / outcome.spanMs) * egressPerGB
  return { cloudflare, origin, total: cloudflare + origin }
}
