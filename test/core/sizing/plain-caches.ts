// Caches of one size, written the obvious way, to check the one-pass curves against.
import { TraceBuilder } from '../../../src/core/sizing/trace.ts'
import { seededRandom } from '../../../src/core/util/random.ts'

/** Skewed requests whose favourites drift, with whole-number costs and many equal times. */
export function randomRequests(seed, { length, objects, largest }) {
  const random = seededRandom(seed)
  const sizes = Array.from({ length: objects }, () => 1 + Math.floor(random() ** 2 * largest))
  let time = 0
  return Array.from({ length }, (_, at) => {
    const object = (Math.floor(random() ** 3 * objects) + 7 * Math.floor(at / 3000)) % objects
    time += Math.floor(random() * 3)
    return { key: `/${object}`, size: sizes[object], cost: Math.floor(random() * 10), time }
  })
}

export function traceOf(requests) {
  const builder = new TraceBuilder()
  for (const { key, size, cost, time } of requests) builder.add(key, size, cost, time)
  return builder.build()
}

/** `access` updates the cache and says whether the object was in it. */
export function simulate(requests, capacity, cache, ttlMs = Number.POSITIVE_INFINITY) {
  const access = cache(capacity)
  const fetched = new Map()
  const result = { capacity, hits: 0, hitBytes: 0, hitCost: 0 }
  for (const { key, size, cost = 0, time } of requests) {
    if (access(key, size) && time - fetched.get(key) < ttlMs) {
      result.hits++
      result.hitBytes += size
      result.hitCost += cost
    } else fetched.set(key, time)
  }
  return result
}

export function lru(capacity) {
  const held = new Map()
  let used = 0
  return (key, size) => {
    if (size > capacity) return false
    const hit = held.delete(key)
    held.set(key, size)
    if (!hit) used += size
    for (const [oldest, bytes] of held) {
      if (used <= capacity) break
      held.delete(oldest)
      used -= bytes
    }
    return hit
  }
}

/**
 * Perfect LFU that evicts the lowest priority, which may be the newcomer. With `strict`, an object also
 * stays out while a better one is out; for equal sizes that changes nothing.
 */
export const lfu = (strict) => (capacity) => {
  const priority = new Map()
  const held = new Map()
  let clock = 0
  let used = 0
  let bestOutside = 0
  return (key, size) => {
    priority.set(key, (Math.floor((priority.get(key) ?? 0) / 1e6) + 1) * 1e6 + ++clock)
    if (held.has(key)) return true
    if (strict && priority.get(key) < bestOutside) return false
    held.set(key, size)
    used += size
    while (used > capacity) {
      const worst = [...held.keys()].reduce((a, b) => (priority.get(a) < priority.get(b) ? a : b))
      used -= held.get(worst)
      held.delete(worst)
    }
    bestOutside = 0
    for (const [other, value] of priority) if (!held.has(other)) bestOutside = Math.max(bestOutside, value)
    return false
  }
}
