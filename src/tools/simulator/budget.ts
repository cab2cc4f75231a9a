import { getHeapStatistics } from 'node:v8'
import type { Settings } from '../../core/settings/settings.ts'
import { formatSize, MiB } from '../../core/util/units.ts'
import { percentage, wholeNumber } from '../report/format.ts'
import type { Outcome } from './outcome.ts'
import { extentOf, sampled } from './sample.ts'
import type { Workload } from './workload.ts'

/** How much of a workload is played. */
export interface Budget {
  /** Up to this many cacheable requests, each slice counting as one, all are played. */
  whole: number
  /** Past that, groups are so large that about this many requests and objects are left. */
  requests: number
  objects: number
  /** See `Grouping`. */
  requestShare: number
}

/** For `shoal simulate`. */
export const THOROUGH: Budget = { whole: 300_000, requests: 300_000, objects: 40_000, requestShare: 1 / 1000 }
/** For the recommendation of `shoal size`, which tries several deployments. */
export const QUICK: Budget = { whole: 20_000, requests: 20_000, objects: 4000, requestShare: 1 / 200 }

/** With larger groups a shield would count too few objects to tell which are popular. */
const LARGEST_GROUP = 500
/** Heap for a row, and for each object that it plays, with room for the garbage collector. */
const HEAP_BYTES = 48 * MiB
const HEAP_BYTES_PER_OBJECT = 2000

/** V8's own figure includes the young generation, which is most of a heap that has been made small. */
function heapLimit(): number {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ')
  const megabytes = [...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1]
  return Number(megabytes) * MiB || getHeapStatistics().heap_size_limit
}

/**
 * The workload, or a sample of it if it is over the budget or the heap. `every` is the user's own choice.
 * `capacities` are those of the caches, where 0 is a cache that is off.
 */
export function withinBudget(
  workload: Workload,
  budget: Budget,
  { settings, capacities }: { settings: Settings; capacities: number[] },
  every?: number,
  heapBytes = heapLimit(),
): Workload {
  const { requests, objects } = extentOf(workload, settings)
  const fitting = Math.max(1000, Math.floor((heapBytes - HEAP_BYTES) / HEAP_BYTES_PER_OBJECT))
  const forTime =
    requests <= budget.whole ? 1 : Math.max(requests / budget.requests, objects / budget.objects)
  // Some groups are not full, so a sample for the heap's sake aims at half of what fits.
  const forHeap = objects <= fitting ? 1 : Math.ceil((2 * objects) / fitting)
  const chosen = every ?? Math.ceil(Math.max(Math.min(forTime, LARGEST_GROUP), forHeap))
  const smallestCache = Math.min(...capacities.filter((capacity) => capacity > 0))
  const result = sampled(workload, { every: chosen, requestShare: budget.requestShare, smallestCache })
  const played = extentOf(result, settings).objects
  if (played <= fitting) return result
  const needed = HEAP_BYTES + played * HEAP_BYTES_PER_OBJECT
  const fewer = chosen < forHeap ? `Give --sample ${forHeap}` : 'Give larger caches or a shorter log'
  throw new Error(
    `simulating ${wholeNumber(played)} URLs or slices needs about ${formatSize(needed)} of heap, and Node allows ` +
      `${formatSize(heapBytes)}. ${fewer}, or set NODE_OPTIONS=--max-old-space-size=${Math.ceil(needed / MiB)}`,
  )
}

/** Says that the figures are from a sample, and how far off the least certain row may be. */
export function samplingNotes({ sample }: Workload, outcomes: Outcome[]): string[] {
  if (!sample) return []
  const objects = sample.players.reduce((sum, player) => sum + (sample.members[player] as number), 0)
  const worst = (error: (outcome: Outcome) => number): number => Math.max(...outcomes.map(error))
  const hitRate = worst(({ samplingError }) => samplingError?.hitRate ?? 0)
  const latency = worst(({ samplingError, latency }) => (samplingError?.meanLatency ?? 0) / latency.mean)
  return [
    `The simulated figures are estimates from ${wholeNumber(sample.players.length)} of ${wholeNumber(objects)} ` +
      `URLs. The sampling error (two standard errors) is up to ${(hitRate * 100).toFixed(1)} points of hit rate ` +
      `and ${percentage(latency)} of mean latency. --sample 1 plays every URL.`,
  ]
}
