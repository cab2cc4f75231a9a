import { gainsWithExpiry } from './expiry.ts'
import { type Policy, priorityDepths } from './priority-depth.ts'
import { sortByDepth } from './sort-by-depth.ts'
import type { Trace } from './trace.ts'

/** What a cache of `capacity` bytes would have answered. `hitCost` sums the requests' own miss costs. */
export interface Step {
  capacity: number
  hits: number
  hitBytes: number
  hitCost: number
}

/**
 * Visits capacity 0, then in rising order every capacity at which the hits can change. The same object is
 * passed each time, since there may be millions: copy it to keep it.
 */
export type HitCurve = (visit: (step: Readonly<Step>) => void) => void

/** The memory that grows with the requests. Curves that share one are valid only until the next is made. */
export interface Workspace {
  depths: Float64Array
  order: Uint32Array
}

export interface CurveOptions {
  /** A copy is fresh for this long after it is fetched; for ever if left out. */
  ttlMs?: number
  /** The share of all objects that the trace holds. Capacities and hits are scaled up to the whole. */
  samplingRate?: number
  workspace?: Workspace
}

const BLOCK = 1024

export function noHits(capacity: number): Step {
  return { capacity, hits: 0, hitBytes: 0, hitCost: 0 }
}

export function workspaceFor({ requests }: Trace): Workspace {
  return { depths: new Float64Array(requests.length), order: new Uint32Array(requests.length) }
}

/** The exact hits at all capacities (Kelly and Reeves, "Optimal Web Cache Sizing", section 3). */
export function hitCurve(trace: Trace, policy: Policy, options: CurveOptions = {}): HitCurve {
  const { ttlMs, samplingRate = 1, workspace = workspaceFor(trace) } = options
  const { requests, sizes } = trace
  const depths = priorityDepths(requests, sizes, policy, workspace.depths)
  const gains = ttlMs === undefined ? undefined : gainsWithExpiry(trace, depths, ttlMs)
  const costs = gains ? gains.costs : trace.costs
  const order = sortByDepth(depths, workspace.order)
  const scale = 1 / samplingRate

  return (visit) => {
    const step = noHits(0)
    const capacities = new Float64Array(BLOCK)
    const bytes = new Float64Array(BLOCK)
    for (let start = 0; start < order.length; start += BLOCK) {
      const block = order.subarray(start, start + BLOCK)
      // These reads are scattered. In a loop of their own, the processor can wait for many at once.
      for (let index = 0; index < block.length; index++) {
        const request = block[index] as number
        capacities[index] = Math.ceil((depths[request] as number) * scale)
        bytes[index] = sizes[requests[request] as number] as number
      }
      for (let index = 0; index < block.length; index++) {
        const request = block[index] as number
        if (capacities[index] !== step.capacity) visit(step)
        const hits = gains ? (gains.hits[request] as number) * scale : scale
        step.capacity = capacities[index] as number
        step.hits += hits
        step.hitBytes += hits * (bytes[index] as number)
        if (costs) step.hitCost += (costs[request] as number) * scale
      }
    }
    visit(step)
  }
}

function copyHits(to: Step, from: Readonly<Step>): void {
  to.hits = from.hits
  to.hitBytes = from.hitBytes
  to.hitCost = from.hitCost
}

/**
 * In one walk, the curve's value at each of `capacities`, and the smallest capacity of least cost. Hits are
 * constant between steps and more storage never costs less, so the least cost is at a step, whatever shape
 * the costs have.
 */
export function surveyCurve(
  curve: HitCurve,
  capacities: number[],
  costOf: (step: Readonly<Step>) => number,
): { steps: Step[]; cheapest: Step } {
  const steps = capacities.map(noHits)
  const unsettled = steps.toSorted((a, b) => b.capacity - a.capacity)
  const previous = noHits(0)
  const cheapest = noHits(0)
  let leastCost = Number.POSITIVE_INFINITY
  let next = unsettled.pop()
  curve((step) => {
    for (; next && next.capacity < step.capacity; next = unsettled.pop()) copyHits(next, previous)
    copyHits(previous, step)
    const cost = costOf(step)
    if (cost >= leastCost) return
    leastCost = cost
    cheapest.capacity = step.capacity
    copyHits(cheapest, step)
  })
  for (; next; next = unsettled.pop()) copyHits(next, previous)
  return { steps, cheapest }
}
