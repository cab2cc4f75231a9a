import { beforeEach, describe, expect, it } from 'vitest'
import { read } from '../../support/client.ts'
import { noise } from '../../support/files.ts'
import { cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const SHIELD = 'shield/enam/0'
const edges = [{ colo: 'IAD', latitude: 39, longitude: -77 }]

/** One shield, behind an edge that keeps nothing. */
function useShield(capacity, more) {
  const settings = {
    topology: { preset: 'single' },
    edge: { memory: 0 },
    shield: { capacity },
    ...more,
  }
  const site = useSite(settings, { edges })
  // While a write is under way, even one that will be evicted, the edge shares its reply.
  beforeEach(() => site.controls.set({ droppedWrites: 1 }))
  site.isHeld = async (path, headers) =>
    (await site.get(path, { headers: { 'cache-control': 'only-if-cached', ...headers } })).status === 200
  return site
}

describe('a shield under LRU', () => {
  const site = useShield('100KiB', { placement: 'lru' })

  it('evicts the least recently used past its capacity, writing at most two rows for each store', async () => {
    const path = site.origin.serve(cacheable(noise(10_000)))
    await site.get(`${path}?kept`)
    const before = await site.metered('sql rows written')
    for (let number = 0; number < 60; number++) {
      await site.get(`${path}?${number}`)
      expect((await site.get(`${path}?kept`)).status).toBe(200)
    }
    expect((await site.metered('sql rows written')) - before).toBeLessThan(1.5 * 60)
    const held = []
    for (let number = 0; number < 60; number++) if (await site.isHeld(`${path}?${number}`)) held.push(number)
    expect(held).toEqual([52, 53, 54, 55, 56, 57, 58, 59])
    expect(site.origin.count(path)).toBe(61)
  })

  it('passes on what is larger than itself, and keeps what it has', async () => {
    const [small, large] = [100, 200_000].map((size) => site.origin.serve(cacheable(noise(size))))
    await site.get(small)
    const reply = await site.get(large)
    expect([reply.bytes.length, reply.trail[0]]).toEqual([200_000, 'shoal-shield-enam; fwd=miss'])
    expect(await site.isHeld(small)).toBe(true)
  })

  it('keeps the latest 32 variants of one URL', async () => {
    const path = site.origin.serve((request) => cacheable(request.headers['x-kind'], { vary: 'x-kind' }))
    for (let kind = 0; kind < 34; kind++) await site.get(path, { headers: { 'x-kind': kind } })
    const held = []
    for (const kind of [0, 1, 2, 33]) held.push(await site.isHeld(path, { 'x-kind': kind }))
    expect(held).toEqual([false, false, true, true])
  })
})

describe('a shield with large objects', () => {
  const site = useShield('20MiB', { placement: 'lru' })
  const body = noise(15_000_000)

  it('has them whole after a crash, and stays within the limits of SQLite', async () => {
    const path = site.origin.serve(cacheable(body, { 'x-padding': 'p'.repeat(12_000) }))
    await site.get(path)
    await expect.poll(() => site.isHeld(path)).toBe(true)
    await site.controls.crash(SHIELD)
    const reply = await site.get(path)
    expect([reply.trail[0], reply.bytes.equals(body)]).toEqual(['shoal-shield-enam; hit', true])
    expect(await site.metered('most sql row bytes', 'node_enam')).toBeLessThan(2_000_000)
    expect(await site.metered('most sql parameters', 'node_enam')).toBeLessThanOrEqual(100)
    expect(await site.metered('most sql statement bytes', 'node_enam')).toBeLessThan(100_000)
  })

  it('finishes sending one that is evicted meanwhile', async () => {
    const [first, second] = [1, 2].map(() => site.origin.serve(cacheable(body)))
    await site.get(first)
    await expect.poll(() => site.isHeld(first)).toBe(true)
    // An edge that may not keep the body reads it at its client's pace.
    await site.admin('PATCH', 'settings', { 'http.maxObjectSize': '1KiB' })
    const slow = await site.open(first)
    await site.admin('PATCH', 'settings', { 'http.maxObjectSize': null })
    await site.get(second)
    await expect.poll(() => site.isHeld(first)).toBe(false)
    expect((await read(slow)).bytes.equals(body)).toBe(true)
    expect(site.origin.count(first)).toBe(1)
  })
})

describe('a shield that has no room at all', () => {
  const site = useShield(0)

  it('still answers, and stores nothing', async () => {
    const path = site.origin.serve(cacheable('x'))
    expect((await site.get(path)).trail[0]).toBe('shoal-shield-enam; fwd=miss')
    expect(await site.isHeld(path)).toBe(false)
  })
})
