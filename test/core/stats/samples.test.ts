import { expect, it } from 'vitest'
import { isSampled, KeySample } from '../../../src/core/stats/key-sample.ts'
import { mergeSamples, thinned } from '../../../src/core/stats/merge-samples.ts'

function sampleOf(requests, startsAt = 0) {
  const sample = new KeySample()
  for (let n = 0; n < requests; n++) sample.record(n % 1000, 10, startsAt + 2 * n)
  return sample.save()
}

it('merges at the lowest rate, keeping every request of the keys that it selects', () => {
  const [quiet, busy] = [sampleOf(1000, 1), sampleOf(30_000)]
  const { rate, requests } = mergeSamples([quiet, busy])
  expect([quiet.rate, rate]).toEqual([1, busy.rate])
  expect(rate).toBeLessThan(1)
  const keys = Array.from({ length: 1000 }, (_, id) => id).filter((id) => isSampled(id, rate))
  expect(requests).toHaveLength(keys.length * 31)
  expect(requests).toEqual(requests.toSorted((a, b) => a.time - b.time))
})

it('thins a sample by key until it fits, even if one key is all of it', () => {
  const { rate, requests } = thinned(sampleOf(4000), 600)
  expect(requests.length / 3).toBeLessThanOrEqual(600)
  expect(requests.length / 3 / rate).toBeGreaterThan(3000)
  const one = new KeySample()
  one.record(7, 10, 0, 500)
  expect(thinned(one.save(), 100).requests).toHaveLength(0)
})
