import type { WeightedTrace } from '../../core/sizing/capacity.ts'
import type { Trace } from '../../core/sizing/trace.ts'
import { UNCACHEABLE } from '../logs/catalogue.ts'
import { OVERHEAD_BYTES } from './origin.ts'
import { spanOf, type Workload } from './workload.ts'

/** The trace of some objects alone, and the number that each of them has in the workload. */
function traceOfSome(
  { objects, sizes, times }: Workload,
  isKept: (object: number) => boolean,
  costs: Float64Array | undefined,
): { trace: Trace; kept: Uint32Array } {
  const kept = new Uint32Array(sizes.length).map((_, object) => object).filter(isKept)
  const numbers = new Int32Array(sizes.length).fill(-1)
  for (const [number, object] of kept.entries()) numbers[object] = number
  let length = 0
  for (let at = 0; at < objects.length; at++) if (numbers[objects[at] as number] !== -1) length++
  const trace = {
    requests: new Uint32Array(length),
    sizes: Float64Array.from(kept, (object) => sizes[object] as number),
    costs: costs && new Float64Array(length),
    times: new Float64Array(length),
    resized: 0,
  }
  for (let at = 0, next = 0; at < objects.length; at++) {
    const number = numbers[objects[at] as number] as number
    if (number === -1) continue
    if (trace.costs) trace.costs[next] = costs?.[at] as number
    trace.times[next] = times[at] as number
    trace.requests[next++] = number
  }
  return { trace, kept }
}

/** For the exact curves: the cacheable requests, and the sum of the others. */
export function traceOf(workload: Workload, costs: Float64Array | undefined): Trace {
  const { objects, sizes, lifetimes, times } = workload
  if (!lifetimes?.includes(UNCACHEABLE)) return { requests: objects, sizes, costs, times, resized: 0 }
  const { trace } = traceOfSome(workload, (object) => lifetimes[object] !== UNCACHEABLE, costs)
  const uncacheable = { requests: objects.length - trace.requests.length, bytes: 0, cost: 0 }
  objects.forEach((object, at) => {
    if (lifetimes[object] !== UNCACHEABLE) return
    uncacheable.bytes += sizes[object] as number
    uncacheable.cost += costs?.[at] ?? 0
  })
  return { ...trace, uncacheable }
}

/** The objects that a run plays, with the room that they take in a shield. */
export function playedTrace(workload: Workload): WeightedTrace {
  const { lifetimes, sample } = workload
  const weightOf = (object: number): number => sample?.members[object] ?? 1
  const isPlayed = (object: number): boolean => lifetimes?.[object] !== UNCACHEABLE && weightOf(object) > 0
  const { trace, kept } = traceOfSome(workload, isPlayed, undefined)
  const weights = kept.map(weightOf)
  const sizes = trace.sizes.map((size, object) => (size + OVERHEAD_BYTES) * (weights[object] as number))
  const costs = new Float64Array(trace.requests).map((object) => weights[object] as number)
  return { trace: { ...trace, sizes, costs }, weights, spanMs: spanOf(workload) }
}
