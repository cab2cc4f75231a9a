import { describe, expect, it } from 'vitest'
import { file, noise } from '../../support/files.ts'
import { cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const edges = [{ colo: 'AMS', latitude: 52, longitude: 5 }]

describe.each([
  { plan: 'free', fetchesAndCache: 50, objects: 1000 },
  { plan: 'paid', fetchesAndCache: 1000, objects: 1000 },
])('one request on the $plan plan', ({ plan, fetchesAndCache, objects }) => {
  const site = useSite({ plan, topology: { preset: 'single' }, http: { sliceSize: '1KiB' } }, { edges })

  /** What the edge spends on a request, and on all that the request leaves running. */
  async function spentOn(request) {
    const read = async () => ({
      fetchesAndCache:
        (await site.metered('cache *', 'edge_AMS')) + (await site.metered('fetch', 'edge_AMS')),
      objects: await site.metered('call *', 'edge_AMS'),
    })
    const readings = [await read()]
    await request()
    const hasSettled = async () =>
      readings.push(await read()) > 2 && readings.at(-1).fetchesAndCache === readings.at(-2).fetchesAndCache
    await expect.poll(hasSettled, { interval: 300 }).toBe(true)
    const [first, last] = [readings[0], readings.at(-1)]
    return {
      fetchesAndCache: last.fetchesAndCache - first.fetchesAndCache,
      objects: last.objects - first.objects,
    }
  }

  it.each([[[]], [[{ objects: 'shield/*', mode: 'fail', methods: ['fetch'] }]]])(
    'stays within its subrequests for 400 varying slices and a full load of offers (%j)',
    async (faults) => {
      const offered = site.origin.serve(cacheable('x', { vary: 'x-kind' }))
      await site.admin('POST', 'push', {
        urls: Array.from({ length: 40 }, (_, number) => `${offered}?${number}`),
      })
      const path = site.origin.serve(file(400 * 1024, { headers: { vary: 'x-kind' } }))
      await site.get(path, { headers: { range: 'bytes=1024-1025' } })
      await site.controls.advance(60_000)
      await site.controls.inject(...faults)
      const spent = await spentOn(async () => {
        const reply = await site.get(path, { headers: { range: 'bytes=1024-' } })
        expect(reply.bytes.equals(noise(399 * 1024, 1, 1024))).toBe(true)
      })
      expect(spent.fetchesAndCache).toBeGreaterThan(10)
      expect(spent.fetchesAndCache).toBeLessThanOrEqual(fetchesAndCache)
      expect(spent.objects).toBeLessThanOrEqual(objects)
    },
  )
})
