import { adviceNotes } from './advice-notes.ts'
import {
  ASSUMED,
  type CostModel,
  costModel,
  type MissPrices,
  type MonthlyCost,
  type StorageCost,
  type Traffic,
} from './cost-model.ts'
import { adviseHierarchy, type HierarchyAdvice, type HierarchyTerms } from './hierarchy-advice.ts'
import { type HitCurve, hitCurve, noHits, type Step, surveyCurve, workspaceFor } from './hit-curve.ts'
import { type Bill, CLOUDFLARE_PRICES, MONTH_MS, type Prices } from './prices.ts'
import type { Policy } from './priority-depth.ts'
import { type DistanceQuantile, stackDistanceQuantiles } from './stack-distance.ts'
import { requestCounts, type Trace } from './trace.ts'

export interface AdviceOptions {
  /** Capacities to report, in bytes. By default, powers of four up to the distinct bytes. */
  at?: number[]
  /** Adds curves with expiry, and advises from them. */
  ttlMs?: number
  prices?: Prices
  miss?: Partial<MissPrices>
  /** Takes the place of Cloudflare's bill. */
  storage?: StorageCost
  hierarchy?: Partial<HierarchyTerms>
  /** Sees each whole curve. It is valid during the call only. */
  onCurve?(curve: HitCurve, policy: Policy, ttlMs: number | undefined): void
  onProgress?(share: number): void
}

export interface Point extends Step {
  hitRate: number
  byteHitRate: number
  costHitRate: number
  monthly: MonthlyCost
  /** Here the hits are a lower bound: a real cache passes over an object that cannot fit. */
  belowLargestObject: boolean
}

export interface CurveAdvice {
  policy: Policy
  ttlMs: number | undefined
  points: Point[]
  /** Exact values at capacities evenly spaced on a log scale. */
  plot: Point[]
  cheapest: Point
}

export interface Workload extends Traffic {
  objects: number
  distinctBytes: number
  largestObject: number
  /** Requests whose size differed from their object's first. */
  resized: number
  /** Below 1, every figure is an estimate. */
  samplingRate: number
}

export interface Advice extends Workload {
  /** Of the requests. They never hit, and are for none of the objects. */
  uncacheable: number
  /** LRU without expiry. */
  points: Point[]
  curves: CurveAdvice[]
  /** The cheapest capacity under LRU, with expiry if there is any. */
  recommended: Point
  /** Cloudflare's bill at that capacity. */
  bill: Bill | undefined
  /** Dollars a month at the origin if nothing is cached. */
  uncachedOriginCost: number
  stackDistance: DistanceQuantile[]
  hierarchy: HierarchyAdvice
  notes: string[]
}

const POLICIES: Policy[] = ['lru', 'lfu']
const PLOT_POINTS = 80
const PLOT_RANGE = 10_000
const DEFAULT_POINTS = 6

function describe(trace: Trace, counts: Uint32Array, spanMs: number, samplingRate: number): Workload {
  const { sizes } = trace
  const whole = (sampled: number): number => Math.round(sampled / samplingRate)
  return {
    requests: whole(trace.requests.length),
    objects: whole(sizes.length),
    bytes: whole(sizes.reduce((sum, size, object) => sum + size * (counts[object] as number), 0)),
    distinctBytes: whole(sizes.reduce((sum, size) => sum + size, 0)),
    largestObject: sizes.reduce((most, size) => Math.max(most, size), 0),
    cost: (trace.costs?.reduce((sum, cost) => sum + cost, 0) ?? 0) / samplingRate,
    resized: whole(trace.resized),
    spanMs: spanMs > 0 ? spanMs : MONTH_MS,
    samplingRate,
  }
}

function defaultCapacities(distinctBytes: number): number[] {
  const top = Math.ceil(Math.log2(Math.max(1, distinctBytes)) / 2)
  const capacities = Array.from({ length: DEFAULT_POINTS }, (_, index) => 4 ** (top - index))
  return capacities.filter((capacity) => capacity >= 1).reverse()
}

function plotCapacities(distinctBytes: number): number[] {
  const capacityAt = (index: number): number => distinctBytes * PLOT_RANGE ** (index / (PLOT_POINTS - 1) - 1)
  return [...new Set(Array.from({ length: PLOT_POINTS }, (_, index) => Math.ceil(capacityAt(index))))]
}

function toPoint(step: Step, workload: Workload, model: CostModel): Point {
  return {
    ...step,
    hits: Math.round(step.hits),
    hitBytes: Math.round(step.hitBytes),
    hitRate: step.hits / workload.requests,
    byteHitRate: step.hitBytes / Math.max(1, workload.bytes),
    costHitRate: model.costHitRate(step),
    monthly: model.split(step),
    belowLargestObject: step.capacity > 0 && step.capacity < workload.largestObject,
  }
}

/** All that `shoal size` says of a trace with at least one request. A span of 0 counts as a month. */
export function advise(
  trace: Trace,
  { spanMs, samplingRate = 1 }: { spanMs: number; samplingRate?: number },
  options: AdviceOptions = {},
): Advice {
  const counts = requestCounts(trace)
  const cacheable = describe(trace, counts, spanMs, samplingRate)
  const { requests = 0, bytes = 0, cost = 0 } = trace.uncacheable ?? {}
  const workload = {
    ...cacheable,
    requests: cacheable.requests + requests,
    bytes: cacheable.bytes + bytes,
    cost: cacheable.cost + cost,
  }
  const prices = options.prices ?? CLOUDFLARE_PRICES
  const miss: MissPrices = {
    perRequest: options.miss?.perRequest ?? 0,
    // Requests that carry their own costs need no assumed one.
    perGB: options.miss?.perGB ?? (trace.costs ? 0 : ASSUMED.egressPerGB),
    perCostUnit: options.miss?.perCostUnit ?? 1,
  }
  const model = costModel(workload, miss, prices, options.storage)
  const at = options.at ?? defaultCapacities(workload.distinctBytes)
  const capacities = [...at, ...plotCapacities(workload.distinctBytes)]
  const workspace = workspaceFor(trace)

  const lifetimes = options.ttlMs === undefined ? [undefined] : [undefined, options.ttlMs]
  const cases = lifetimes.flatMap((ttlMs) => POLICIES.map((policy) => ({ policy, ttlMs })))
  const curves = cases.map(({ policy, ttlMs }, index): CurveAdvice => {
    options.onProgress?.(index / (cases.length + 1))
    const curve = hitCurve(trace, policy, { ttlMs, samplingRate, workspace })
    options.onCurve?.(curve, policy, ttlMs)
    const survey = surveyCurve(curve, capacities, model.total)
    const points = survey.steps.map((step) => toPoint(step, workload, model))
    const cheapest = toPoint(survey.cheapest, workload, model)
    return { policy, ttlMs, points: points.slice(0, at.length), plot: points.slice(at.length), cheapest }
  })
  options.onProgress?.(cases.length / (cases.length + 1))

  const recommended = (curves.findLast(({ policy }) => policy === 'lru') as CurveAdvice).cheapest
  const population = { counts, sizes: trace.sizes, scale: 1 / samplingRate }
  return {
    ...workload,
    uncacheable: requests,
    points: (curves[0] as CurveAdvice).points,
    curves,
    recommended,
    bill: model.bill(recommended),
    uncachedOriginCost: model.split(noHits(0)).origin,
    stackDistance: stackDistanceQuantiles(trace, workspace.depths).map(({ share, objects }) => ({
      share,
      objects: Math.round(objects / samplingRate),
    })),
    hierarchy: adviseHierarchy(population, cacheable, { prices, miss }, options.hierarchy),
    notes: adviceNotes({
      workload,
      points: curves.flatMap(({ points, cheapest }) => [...points, cheapest]),
      hasSpan: spanMs > 0,
      hasExpiry: options.ttlMs !== undefined,
      assumedEgress: options.miss?.perGB === undefined && !trace.costs ? miss.perGB : undefined,
      costUnit: trace.costs && miss.perCostUnit,
    }),
  }
}
