import type { LookupCounter } from '../../core/lookup/cooperation.ts'
import { ASSUMED, GB } from '../../core/sizing/cost-model.ts'
import {
  fitsFreePlan,
  gbSecondsOf,
  MONTH_MS,
  monthlyBill,
  monthlyUsage,
  type Plan,
  type Prices,
  type Usage,
} from '../../core/sizing/prices.ts'
import type { Latency, Replies, SamplingError } from './replies.ts'
import { SOURCES, type Source } from './tally.ts'
import type { World } from './world.ts'

/** The figures of one run. */
export interface Outcome {
  requests: number
  spanMs: number
  /** The share of requests that caused no origin fetch of their own. */
  hitRate: number
  sources: Record<Source, number>
  latency: Latency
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
  samplingError?: SamplingError
}

export interface Pricing {
  /** Dollars for each GB from the origin, and for each request to it. */
  egressPerGB: number
  missPrice?: number
  prices?: Prices
}

/** Dollars. */
export interface MonthlyCost {
  cloudflare: number
  origin: number
  total: number
  /** The plan at whose prices it is; none for a site with no cache. */
  plan?: Plan
}

function wholeCounts<Name extends string>(counts: Record<Name, number>): Record<Name, number> {
  const entries = Object.entries<number>(counts).map(([name, count]) => [name, Math.round(count)])
  return Object.fromEntries(entries)
}

export function outcomeOf(world: World, replies: Replies, requests: number, spanMs: number): Outcome {
  const { tally, shields, scenario } = world
  const counts = wholeCounts(tally.counts)
  // After a warm-up, a sample's requests add up to nearly the true number, not exactly.
  const scale = requests / replies.requests
  const sources = wholeCounts(
    Object.fromEntries(
      SOURCES.map((source) => [source, replies.sources[source] * scale]),
    ) as Outcome['sources'],
  )
  const lookup = (counter: LookupCounter): number => Math.round(tally.lookup.get(counter) ?? 0)
  const bytesWithin = lookup('cooperation_bytes:within')
  const bytesBetween = lookup('cooperation_bytes:between')
  const messages = lookup('cooperation_messages:within') + lookup('cooperation_messages:between')
  const workerRequests = scenario.rival === 'no-cache' ? 0 : requests
  // A hit in Workers Cache is billed as a request, but runs no code.
  const runs = scenario.rival === 'two-tier' ? sources.origin : workerRequests
  return {
    requests,
    spanMs,
    hitRate: 1 - replies.sources.origin / replies.requests,
    sources,
    latency: replies.latency(),
    originFetches: counts.originFetches,
    originBytes: counts.originBytes,
    linkBytes: counts.linkBytes,
    falseHits: counts.falseHits,
    redirects: counts.redirects,
    cooperation: {
      messages: Math.round((messages * counts.messagesBilled) / Math.max(1, counts.messagesSent)),
      bytes: bytesWithin + bytesBetween,
      bytesWithin,
      bytesBetween,
    },
    updates: {
      received: lookup('updates:received'),
      pruned: lookup('updates:pruned'),
      root: lookup('updates:root'),
    },
    push: { bytes: counts.pushedBytes, bytesUsed: counts.pushedBytesUsed, offersPulled: counts.offersPulled },
    usage: {
      workerRequests,
      cpuMs: runs * ASSUMED.cpuMsPerRequest,
      durableRequests: counts.durableRequests,
      durableGbSeconds: gbSecondsOf(counts.awakeMs),
      rowsRead: counts.rowsRead,
      rowsWritten: counts.rowsWritten,
      bytesStored: [...shields.values()].flat().reduce((sum, { placement }) => sum + placement.bytes, 0),
    },
    samplingError: replies.samplingError(),
  }
}

/**
 * What a month of such traffic costs. Undefined if the run spans no time. Traffic that the Free plan
 * cannot carry is priced at the Paid plan.
 */
export function monthlyCostOf(
  outcome: Outcome,
  { egressPerGB, missPrice = 0, prices }: Pricing,
  wanted: Plan = 'paid',
): MonthlyCost | undefined {
  if (outcome.spanMs <= 0) return undefined
  const usage = monthlyUsage(outcome.usage, outcome.spanMs)
  const overSpan = (outcome.originBytes / GB) * egressPerGB + outcome.originFetches * missPrice
  const origin = (overSpan * MONTH_MS) / outcome.spanMs
  if (usage.workerRequests === 0) return { cloudflare: 0, origin, total: origin }
  const plan = wanted === 'free' && fitsFreePlan(usage) ? 'free' : 'paid'
  const cloudflare = plan === 'free' ? 0 : monthlyBill(usage, prices).total
  return { cloudflare, origin, total: cloudflare + origin, plan }
}
