import { expect, test } from 'vitest'
import { loadOnOrigin } from './origin-load.ts'
import { soak } from './soak.ts'

test('a short soak under every kind of fault gives no wrong body, hang or needless error', async () => {
  const { counts, problems } = await soak({ seed: 1, requests: 1500, requestsPerEvent: 25 })
  expect(problems).toEqual([])
  expect(counts.right).toBeGreaterThan(1200)
  const faults = [
    'fault fail',
    'fault hang',
    'fault overload',
    'crashes',
    'origin cut',
    'origin error',
    'left',
  ]
  expect(Object.keys(counts)).toEqual(expect.arrayContaining(faults))
}, 240_000)

test('odd requests, errors and slow replies do not raise the fetches of a cacheable URL', async () => {
  const { counts, problems } = await loadOnOrigin({ seed: 1, lifetimes: 3 })
  expect(problems).toEqual([])
  expect(counts['load: errors']).toBeGreaterThan(3)
})
