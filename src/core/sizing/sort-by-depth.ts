/** A bucket is the exponent and the first ten fraction bits of a depth as a 32-bit float. */
const DROPPED_BITS = 13
const BUCKETS = 2 ** (31 - DROPPED_BITS)

const float = new Float32Array(1)
const bits = new Uint32Array(float.buffer)

function bucketOf(depth: number): number {
  float[0] = depth
  return (bits[0] as number) >>> DROPPED_BITS
}

function sortBucket(bucket: Uint32Array, depths: Float64Array, scratch: Float64Array): void {
  const keys = scratch.subarray(0, bucket.length)
  let least = Number.POSITIVE_INFINITY
  let most = 0
  for (let index = 0; index < bucket.length; index++) {
    const depth = depths[bucket[index] as number] as number
    keys[index] = depth
    if (depth < least) least = depth
    if (depth > most) most = depth
  }
  if (least === most) return
  if ((most - least + 1) * bucket.length > Number.MAX_SAFE_INTEGER) {
    bucket.sort((a, b) => (depths[a] as number) - (depths[b] as number))
    return
  }
  // Packing depth and position into one number allows the native sort, which takes no comparator.
  const count = bucket.length
  for (let index = 0; index < count; index++) keys[index] = ((keys[index] as number) - least) * count + index
  keys.sort()
  for (let index = 0; index < count; index++) {
    const key = keys[index] as number
    keys[index] = bucket[key - Math.floor(key / count) * count] as number
  }
  bucket.set(keys)
}

/** The positions of the finite depths, shallowest first. Depths are whole numbers. */
export function sortByDepth(depths: Float64Array, order: Uint32Array): Uint32Array {
  const next = new Uint32Array(BUCKETS)
  for (let at = 0; at < depths.length; at++) {
    const bucket = bucketOf(depths[at] as number)
    next[bucket] = (next[bucket] as number) + 1
  }
  const infinite = bucketOf(Number.POSITIVE_INFINITY)
  let finite = 0
  let largest = 0
  for (let bucket = 0; bucket < infinite; bucket++) {
    const count = next[bucket] as number
    next[bucket] = finite
    finite += count
    largest = Math.max(largest, count)
  }
  for (let at = 0; at < depths.length; at++) {
    const bucket = bucketOf(depths[at] as number)
    if (bucket === infinite) continue
    order[next[bucket] as number] = at
    next[bucket] = (next[bucket] as number) + 1
  }
  const scratch = new Float64Array(largest)
  for (let bucket = 0, start = 0; bucket < infinite; bucket++) {
    const end = next[bucket] as number
    if (end - start > 1) sortBucket(order.subarray(start, end), depths, scratch)
    start = end
  }
  return order.subarray(0, finite)
}
