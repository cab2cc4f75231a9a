import { priorityDepths } from './priority-depth.ts'
import type { Trace } from './trace.ts'

/** This `share` of the repeated requests find their object among the `objects` most recently used. */
export interface DistanceQuantile {
  share: number
  objects: number
}

const SHARES = [0.25, 0.5, 0.75, 0.9, 0.99]

/** Quantiles of the LRU stack distance, where an immediate repeat is 1. Empty if nothing is repeated. */
export function stackDistanceQuantiles(
  { requests, sizes }: Trace,
  scratch?: Float64Array,
): DistanceQuantile[] {
  const repeats = requests.length - sizes.length
  if (repeats === 0) return []
  const distances = priorityDepths(requests, new Float64Array(sizes.length).fill(1), 'lru', scratch)
  const frequency = new Uint32Array(sizes.length + 1)
  for (let at = 0; at < distances.length; at++) {
    const distance = distances[at] as number
    if (distance <= sizes.length) frequency[distance] = (frequency[distance] as number) + 1
  }
  let objects = 0
  let covered = 0
  return SHARES.map((share) => {
    while (covered < share * repeats) covered += frequency[++objects] as number
    return { share, objects }
  })
}
