import { formatSize } from '../util/units.ts'
import type { Point, Workload } from './advice.ts'

interface Circumstances {
  workload: Workload
  points: Point[]
  hasSpan: boolean
  hasExpiry: boolean
  /** Dollars a GB, if the user named no price. */
  assumedEgress: number | undefined
  /** Dollars for each unit of cost, if the requests carry their own. */
  costUnit: number | undefined
}

const DAY_MS = 86_400_000

/** Where the advice is not exact, and what it assumes. */
export function adviceNotes({
  workload,
  points,
  hasSpan,
  hasExpiry,
  assumedEgress,
  costUnit,
}: Circumstances): string[] {
  const sampled = workload.samplingRate < 1
  const sampledPercent = Number((workload.samplingRate * 100).toPrecision(2))
  return [
    sampled && `Every figure is an estimate from ${sampledPercent}% of the keys.`,
    points.some((point) => point.belowLargestObject) &&
      `At capacities below the largest object (${formatSize(workload.largestObject)}) the hits are a lower ` +
        'bound: a real cache passes over what cannot fit.',
    hasExpiry &&
      `The hits with expiry are exact${sampled ? ' for the sample' : ''}, given one lifetime for all objects, ` +
        'an expired copy that keeps its place until evicted, and a full fetch to renew it.',
    workload.resized > 0 &&
      `Each object keeps the first size seen; requests that gave another: ${workload.resized.toLocaleString('en-US')}.`,
    !hasSpan && 'The requests span no time, so they are priced as the traffic of one month.',
    workload.spanMs < DAY_MS &&
      'The requests span less than a day. A month of them would have fewer first-time misses and more objects.',
    assumedEgress !== undefined && `Traffic from the origin is assumed to cost $${assumedEgress} a GB.`,
    costUnit !== undefined &&
      `Each unit of a request's own cost counts as $${costUnit}, and a request with no cost as 0 units.`,
  ].filter((note) => note !== false)
}
