import { type MissPrices, missCost } from './cost-model.ts'
import { hitCurve, surveyCurve } from './hit-curve.ts'
import { chargeFor, gbSecondsOf, MONTH_MS, type Prices } from './prices.ts'
import { requestCounts, type Trace } from './trace.ts'

/** A trace in which an object may stand for several, and has the bytes of them all. */
export interface WeightedTrace {
  /** Each request's cost is its object's weight. */
  trace: Trace
  weights: ArrayLike<number>
  spanMs: number
}

export interface NodeTerms {
  nodes: number
  /** Shields and directories that each further shard adds. */
  objectsPerShard: number
  miss: MissPrices
  prices: Prices
  /** The fewest shards that can have this capacity, if they hold so many objects; undefined if none can. */
  shardsFor(capacity: number, objects: number): number | undefined
}

export interface NodeSize {
  capacity: number
  shards: number
}

/** Doublings of `least` and the sizes halfway between, up to the first that holds `bytes`. */
function roundCapacities(least: number, bytes: number): number[] {
  const capacities = [least]
  for (let step = 1; (capacities.at(-1) as number) < bytes; step++) {
    capacities.push(least * 2 ** Math.floor(step / 2) * (step % 2 === 1 ? 1.5 : 1))
  }
  return capacities
}

/**
 * The sizes of node that are worth simulating: the cheapest with the fewest shards, and the cheapest of
 * all if that is another. Storage is billed as it is used, so no capacity below `least` saves anything
 * worth having. The root sees every miss, so the exact LRU curve tells what the origin still sends.
 */
export function promisingSizes(
  { trace, weights, spanMs }: WeightedTrace,
  least: number,
  terms: NodeTerms,
): NodeSize[] {
  const { nodes, prices } = terms
  const all = { objects: 0, bytes: 0, requests: 0, bytesAtANode: 0 }
  for (const [object, count] of requestCounts(trace).entries()) {
    const bytes = trace.sizes[object] as number
    all.objects += weights[object] as number
    all.requests += count * (weights[object] as number)
    all.bytes += bytes
    all.bytesAtANode += bytes * (1 - (1 - 1 / nodes) ** count)
  }
  const { steps } = surveyCurve(hitCurve(trace, 'lru'), roundCapacities(least, all.bytes), () => 0)
  const priced = steps.flatMap(({ capacity, hitBytes, hitCost: hits }) => {
    const shards = terms.shardsFor(capacity, all.objects * Math.min(1, capacity / Math.max(1, all.bytes)))
    if (shards === undefined) return []
    const stored = Math.min(capacity, all.bytes) + (nodes - 1) * Math.min(capacity, all.bytesAtANode)
    const objects = terms.objectsPerShard * shards
    const awakeShare = 1 - Math.exp(-all.requests / (spanMs / 1000) / objects)
    const dollars =
      chargeFor(stored, prices.bytesStored) +
      chargeFor(objects * gbSecondsOf(MONTH_MS * awakeShare), prices.durableGbSeconds) -
      (missCost(terms.miss, hits, hitBytes, 0) * MONTH_MS) / spanMs
    return [{ capacity, shards, dollars }]
  })
  const cheapest = (sizes: typeof priced): typeof priced =>
    sizes.toSorted((a, b) => a.dollars - b.dollars).slice(0, 1)
  const fewestShards = priced.filter(({ shards }) => shards === priced[0]?.shards)
  return [...new Set([...cheapest(fewestShards), ...cheapest(priced)])].map(({ capacity, shards }) => ({
    capacity,
    shards,
  }))
}
