import { buildSync } from 'esbuild'
import { expect, test } from 'vitest'
import { MONTH_MS } from '../../../src/core/sizing/prices.ts'
import { adviseFromSample } from '../../../src/core/sizing/sample-advice.ts'
import { mix32 } from '../../../src/core/util/random.ts'
import { randomRequests } from './plain-caches.ts'

const GB = 1e9
const looping = (objects, size, rounds) =>
  Array.from({ length: objects * rounds }, (_, at) => ({ key: at % objects, size }))
const whole = (requests, options, spanMs = MONTH_MS) =>
  adviseFromSample({ requests, rate: 1, spanMs }, options)

test('storage is bought when it saves more at the origin than it costs, second shard included', () => {
  const advice = whole(looping(15, GB, 20))
  const secondShard = 12.5
  expect(advice.recommended).toMatchObject({ capacity: 15 * GB, hits: 285 })
  expect(advice.recommended.monthly.cache).toBeCloseTo(5 + 10 * 0.2 + secondShard)
  expect(advice.recommended.monthly.origin).toBeCloseTo(15 * 0.09)
  expect(advice.uncachedOriginCost).toBeCloseTo(300 * 0.09)
  expect(whole(looping(15, GB, 10)).recommended.capacity).toBe(0)
})

test('the cost that is minimised is the itemised bill, with every meter past its allowance', () => {
  const { bill, recommended } = whole(looping(3000, 5e6, 5), {}, 1000)
  expect(bill.items.filter((item) => item.dollars === 0)).toEqual([])
  expect(recommended.monthly.cache / bill.total).toBeCloseTo(1, 12)
})

test("requests' own costs weight the hit rate", () => {
  const requests = [1, 1, 7, 1].map((cost, at) => ({ key: 'abac'[at], size: 1, cost }))
  expect(whole(requests, { at: [2] }).points[0]).toMatchObject({ hitRate: 0.25, costHitRate: 0.7 })
})

test('monthly prices carry through to the hierarchy', () => {
  const hierarchy = { children: 4, linkPerGB: 0.01, parentFixedPerMonth: 0.05 }
  const { central, withoutParent, monthsOfValue, parentPays } = whole(looping(1, GB, 20), {
    hierarchy,
  }).hierarchy
  expect(monthsOfValue).toBeCloseTo(240)
  expect(central.cost / monthsOfValue).toBeCloseTo(0.05 + 0.2 + 20 * 0.01)
  expect(withoutParent.cost / monthsOfValue).toBeCloseTo(4 * 0.2)
  expect(parentPays).toBe(true)
})

test('a tenth of the keys estimates the misses of the whole', () => {
  const requests = randomRequests(1, { length: 100_000, objects: 20_000, largest: 1000 })
  const sample = requests.filter(({ key }) => mix32(Number(key.slice(1)) + 1) < 2 ** 32 / 10)
  const at = [500_000, 2_000_000, 8_000_000]
  const exact = whole(requests, { at })
  const estimate = adviseFromSample({ requests: sample, rate: 0.1, spanMs: MONTH_MS }, { at })
  const misses = (advice, index) => advice.requests - advice.points[index].hits
  for (const index of at.keys())
    expect(Math.abs(misses(estimate, index) / misses(exact, index) - 1)).toBeLessThan(0.1)
  expect(estimate.notes[0]).toContain('estimate from 10% of the keys')
})

test('an empty sample gives no advice, and a wrong one an error', () => {
  expect(whole([{ key: 'a', size: 0 }])).toBeUndefined()
  expect(() => adviseFromSample({ requests: [], rate: 0, spanMs: 1 })).toThrow('sampling rate is 0')
  expect(() => whole([{ key: 'a', size: 1.5 }])).toThrow('a size is 1.5')
  expect(() => whole([{ key: 'a', size: 1 }], { ttlMs: 5 })).toThrow('needs the time')
})

test('the sample advice bundles for a Worker: no Node, no packages, and small', () => {
  const entryPoints = ['src/core/sizing/sample-advice.ts']
  const { metafile, outputFiles } = buildSync({
    entryPoints,
    bundle: true,
    minify: true,
    write: false,
    metafile: true,
    platform: 'neutral',
  })
  expect(Object.keys(metafile.inputs).filter((path) => !path.startsWith('src/'))).toEqual([])
  expect(outputFiles[0].text).not.toMatch(/\b(Buffer|process)\./)
  expect(outputFiles[0].contents.length).toBeLessThan(20_000)
})
