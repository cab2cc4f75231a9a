import { describe, expect, test } from 'vitest'
import { storageCost } from '../../../src/core/sizing/cost-model.ts'
import { hitCurve, surveyCurve } from '../../../src/core/sizing/hit-curve.ts'
import { sortByDepth } from '../../../src/core/sizing/sort-by-depth.ts'
import { stackDistanceQuantiles } from '../../../src/core/sizing/stack-distance.ts'
import { seededRandom } from '../../../src/core/util/random.ts'
import { lfu, lru, randomRequests, simulate, traceOf } from './plain-caches.ts'

const stepsAt = (curve, capacities) => surveyCurve(curve, capacities, () => 0).steps
const range = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => from + index)

describe.each([
  ['LRU', 'lru', lru, 12],
  ['LFU with equal sizes', 'lfu', lfu(false), 1],
  ['LFU', 'lfu', lfu(true), 12],
])('%s matches a plain cache', (_, policy, cache, largest) => {
  function check(requests, capacities, ttlMs, seed) {
    expect(stepsAt(hitCurve(traceOf(requests), policy, { ttlMs }), capacities), `seed ${seed}`).toEqual(
      capacities.map((capacity) => simulate(requests, capacity, cache, ttlMs)),
    )
  }

  test.each([undefined, 1, 9, 60])(
    'at every capacity from the largest object up, with a TTL of %s',
    (ttlMs) => {
      for (const seed of range(1, 12)) {
        const requests = randomRequests(seed, { length: 20 * seed, objects: 2 + seed, largest })
        check(requests, range(largest, 6 * largest + 10), ttlMs, seed)
      }
    },
  )

  test.each([undefined, 200])('over several rounds of requests, with a TTL of %s', (ttlMs) => {
    const requests = randomRequests(99, { length: 14_000, objects: 60, largest })
    check(requests, [largest, 5 * largest, 14 * largest, 60 * largest], ttlMs, 99)
  })
})

test('objects that first appear in later rounds, and sizes past 4 GiB, are exact', () => {
  const requests = randomRequests(5, { length: 30_000, objects: 9000, largest: 2 ** 35 })
  const capacities = [2 ** 36, 2 ** 42, 2 ** 45, 2 ** 50]
  expect(stepsAt(hitCurve(traceOf(requests), 'lru'), capacities)).toEqual(
    capacities.map((capacity) => simulate(requests, capacity, lru)),
  )
})

test('below the largest object the LRU curve is a lower bound', () => {
  const requests = randomRequests(3, { length: 500, objects: 20, largest: 40 })
  for (const { capacity, hits } of stepsAt(hitCurve(traceOf(requests), 'lru'), range(0, 40))) {
    expect(hits).toBeLessThanOrEqual(simulate(requests, capacity, lru).hits)
  }
})

test('with expiry a larger cache can hit less, because its copy is older', () => {
  const requests = [
    ['a', 0],
    ['b', 1],
    ['a', 9],
    ['a', 10],
    ['b', 11],
    ['b', 12],
  ].map(([key, time]) => ({ key, time, size: 1, cost: key === 'a' && time === 10 ? 5 : 1 }))
  expect(
    stepsAt(hitCurve(traceOf(requests), 'lru', { ttlMs: 10 }), [1, 2]).map(({ hitCost }) => hitCost),
  ).toEqual([6, 2])
})

test('the cheapest capacity is the one that trying them all finds', () => {
  const chosen = new Set()
  for (const seed of range(1, 40)) {
    const random = seededRandom(seed)
    const trace = traceOf(randomRequests(seed, { length: 200, objects: 25, largest: 10 }))
    const curve = hitCurve(trace, 'lru', { ttlMs: seed % 2 ? undefined : 30 })
    const tiers = range(1, 3).map(() => ({ upTo: Math.floor(random() * 150), dollars: random() * 300 }))
    const storage = storageCost({ fixed: random() * 300, perGB: random() * 8e9, tiers })
    const costOf = (step) => storage(step.capacity) - step.hitCost
    const { steps, cheapest } = surveyCurve(curve, range(0, 250), costOf)
    expect(cheapest).toEqual(steps.reduce((best, step) => (costOf(step) < costOf(best) ? step : best)))
    chosen.add(cheapest.capacity)
  }
  expect(chosen.size).toBeGreaterThan(10)
  expect(chosen).toContain(0)
})

test('stack-distance quantiles match a plain stack', () => {
  const requests = randomRequests(8, { length: 9000, objects: 300, largest: 9 })
  const stack = []
  const distances = []
  for (const { key } of requests) {
    const at = stack.indexOf(key)
    if (at >= 0) distances.push(at + 1)
    stack.unshift(at >= 0 ? stack.splice(at, 1)[0] : key)
  }
  distances.sort((a, b) => a - b)
  expect(stackDistanceQuantiles(traceOf(requests))).toEqual(
    [0.25, 0.5, 0.75, 0.9, 0.99].map((share) => ({
      share,
      objects: distances[Math.ceil(share * distances.length) - 1],
    })),
  )
})

test.each([10, 2 ** 30, 2 ** 52])('crowded depths near %d are sorted', (base) => {
  const random = seededRandom(1)
  const depths = new Float64Array(20_000).map((_, at) =>
    at % 9 ? base + Math.floor(random() * (9 + base / 900)) : Number.POSITIVE_INFINITY,
  )
  const sorted = [...sortByDepth(depths, new Uint32Array(depths.length))].map((at) => depths[at])
  expect(sorted).toEqual([...depths.filter(Number.isFinite).sort()])
})
