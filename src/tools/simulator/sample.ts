import type { Settings } from '../../core/settings/settings.ts'
import { requestCounts } from '../../core/sizing/trace.ts'
import { mix32 } from '../../core/util/random.ts'
import { UNCACHEABLE } from '../logs/catalogue.ts'
import { slicingOf } from './slices.ts'
import type { Sample, Workload } from './workload.ts'

/** A sort key has an object's class, its size and its number, from the top bits down. */
const OBJECTS = 2 ** 28
const SIZE_STEPS = 2 ** 12
const STEPS_PER_DOUBLING = 64
const LIFETIME_CLASSES = 64
/** A group takes at most this share of a cache, or the cache would evict in steps that are too coarse. */
const SHARE_OF_A_CACHE = 1 / 4

export interface Grouping {
  /** The most objects in a group. */
  every: number
  /** The most of all requests in a group. The more there are, the more its player's luck shows. */
  requestShare: number
  /** Bytes of the smallest cache that matters. */
  smallestCache: number
}

/** Objects of a class are asked for within 1.4 times as often, and last within twice as long. */
function classOf(count: number, lifetime: number): number {
  const lasting = Number.isNaN(lifetime) ? 0 : 1 + Math.floor(Math.log2(1 + lifetime))
  return Math.floor(2 * Math.log2(count)) * LIFETIME_CLASSES + Math.min(lasting, LIFETIME_CLASSES - 1)
}

function sortedKeys({ sizes, lifetimes }: Workload, counts: Uint32Array): Float64Array {
  const keys = new Float64Array(sizes.length)
  let length = 0
  for (let object = 0; object < sizes.length; object++) {
    const lifetime = lifetimes?.[object] ?? Number.NaN
    if (counts[object] === 0 || lifetime === UNCACHEABLE) continue
    const size = Math.floor(Math.log2(1 + (sizes[object] as number)) * STEPS_PER_DOUBLING)
    keys[length++] = (classOf(counts[object] as number, lifetime) * SIZE_STEPS + size) * OBJECTS + object
  }
  return keys.subarray(0, length).sort()
}

/** The lookups and the stored pieces that are played, which set how long a run takes and how much memory. */
export function extentOf(workload: Workload, settings: Settings): { requests: number; objects: number } {
  const { objects: requests, sizes, lifetimes, sample } = workload
  const extent = { requests: 0, objects: 0 }
  for (const [object, count] of requestCounts({ requests, sizes }).entries()) {
    if (count === 0 || lifetimes?.[object] === UNCACHEABLE || sample?.members[object] === 0) continue
    const slicing = slicingOf(sizes[object] as number, sample?.members[object] ?? 1, settings, sample)
    const pieces = Math.ceil(slicing.count / slicing.run)
    extent.requests += count * pieces
    extent.objects += pieces
  }
  return extent
}

/**
 * A stratified sample of the URLs. Objects of like popularity, lifetime and size are put in groups of up
 * to `every`, and one member plays each group with all its requests, taking the room of all the members.
 * A plain hash would leave the result to whether the few hottest objects are drawn; here they play
 * themselves.
 */
export function sampled(workload: Workload, { every, requestShare, smallestCache }: Grouping): Workload {
  if (every === 1) return workload
  const mostBytes = smallestCache * SHARE_OF_A_CACHE
  const mostRequests = workload.times.length * requestShare
  const counts = requestCounts({ requests: workload.objects, sizes: workload.sizes })
  const keys = sortedKeys(workload, counts)
  const objectAt = (at: number): number => (keys[at] as number) % OBJECTS
  const classAt = (at: number): number => Math.floor((keys[at] as number) / (OBJECTS * SIZE_STEPS))
  const sizes = workload.sizes.slice()
  const members = new Uint32Array(sizes.length)
  const requestWeights = new Float32Array(sizes.length)
  const players: number[] = []
  for (let start = 0, end = 0; start < keys.length; start = end) {
    let bytes = 0
    let requests = 0
    for (; end < keys.length && end - start < every && classAt(end) === classAt(start); end++) {
      const size = sizes[objectAt(end)] as number
      const count = counts[objectAt(end)] as number
      const isFull = bytes + size > mostBytes || requests + count > mostRequests
      if (end > start && isFull) break
      bytes += size
      requests += count
    }
    const player = objectAt(start + (mix32(start) % (end - start)))
    sizes[player] = Math.round(bytes / (end - start))
    members[player] = end - start
    requestWeights[player] = requests / (counts[player] as number)
    players.push(player)
  }
  const sample: Sample = { every, mostBytes, members, requestWeights, players: Uint32Array.from(players) }
  return { ...workload, sizes, sample }
}
