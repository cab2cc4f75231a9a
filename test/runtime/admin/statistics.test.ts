import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { beforeAll, describe, expect, it, vi } from 'vitest'
import { cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'
import { findTool } from '../../support/tools.ts'
import { sitemapOf } from './helpers.ts'

const promtool = findTool('promtool')
const site = useSite(
  { lookup: 'query', push: { enabled: false } },
  {
    main: join(import.meta.dirname, 'recording-worker.ts'),
    workerOptions: { analyticsEngineDatasets: { SHOAL_ANALYTICS: { dataset: 'shoal' } } },
  },
)
const stats = async () => (await site.admin('GET', 'stats')).json
const metrics = async () => (await site.admin('GET', 'metrics')).text

function sumOf(text, pattern) {
  const lines = text.split('\n').filter((line) => pattern.test(line))
  return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0)
}

it('has no rates and no advice before any request', async () => {
  expect(await stats()).toMatchObject({ complete: true, totals: { requests: 0, hitRate: null }, top: [] })
  expect((await site.admin('GET', 'sizing')).json).toMatchObject({ sampledRequests: 0, advice: null })
})

describe('after a known workload', () => {
  const REQUESTS = 12
  let seen

  beforeAll(async () => {
    const { origin } = site
    origin.serve(cacheable('x'.repeat(1000)), '/hot')
    origin.serve(cacheable('x'.repeat(200)), '/warm')
    origin.serve({ body: 'x'.repeat(30), headers: { 'cache-control': 'private' } }, '/account')
    origin.serve({ body: 'done' }, '/form')
    origin.serve({ body: sitemapOf(['/warm']) }, '/sitemap.xml')
    // The root has a copy too, and on a loaded machine it may answer a query before the neighbour.
    await site.controls.inject({ objects: 'shield/enam/*', methods: ['cooperate'], mode: 'fail' })
    // From the origin, five times from memory, then from the home shield, a neighbour and the root.
    for (const colo of ['AMS', 'AMS', 'AMS', 'AMS', 'AMS', 'AMS', 'LHR', 'WAW', 'IAD'])
      await site.get('/hot', { colo })
    await site.controls.inject()
    await site.get('/account')
    await site.get('/form', { method: 'POST', body: 'a=1' })
    await site.admin('POST', 'push', { sitemap: '/sitemap.xml' })
    await site.get('/warm', { colo: 'AMS' })
    await vi.waitUntil(async () => (await stats()).totals.requests >= REQUESTS, 30_000)
    seen = await stats()
  })

  it("agrees with the origin's own count", () => {
    expect(site.origin.requests).toHaveLength(5)
    const bytes = 1000 + 200 + 30 + 4 + sitemapOf(['/warm']).length
    expect(seen.origin).toMatchObject({ fetches: 5, bytes, failures: 0, offload: 7 / 12 })
  })

  it('counts each reply once, under the tier that answered', () => {
    expect(seen.totals).toMatchObject({
      hits: 9,
      misses: 2,
      bypassed: 1,
      errors: 0,
      bytes: 9234,
      hitBytes: 8200,
    })
    const [memory, , , peer] = seen.tiers
    expect(memory).toMatchObject({ tier: 'memory', requests: 11 })
    expect(memory.hits).toBeGreaterThanOrEqual(5)
    expect(peer).toMatchObject({ tier: 'peer', requests: 3, hits: 1, hitBytes: 1000 })
    expect(seen.notStored).toEqual({ private: 1 })
    expect(seen.series.reduce((sum, point) => sum + point.requests, 0)).toBe(REQUESTS)
  })

  it('divides them by node and data centre', () => {
    const colos = Object.fromEntries(seen.colos.map(({ colo, node, requests }) => [colo, [node, requests]]))
    expect(colos).toEqual({ AMS: ['weur', 9], LHR: ['weur', 1], WAW: ['eeur', 1], IAD: ['enam', 1] })
    expect(seen.nodes.map(({ traffic }) => traffic.requests)).toEqual([10, 1, 1, 0, 0, 0, 0])
    expect(seen.nodes.map(({ shield }) => shield.objects)).toEqual([2, 2, 2, 1, 1, 1, 1])
  })

  it('charts each data centre', () => {
    const total = (series, pick) => series.reduce((sum, point) => sum + pick(point), 0)
    const charted = seen.colos.map(({ colo, series }) => [
      colo,
      [total(series, ({ requests }) => requests), total(series, ({ sources }) => sources.peer ?? 0)],
    ])
    expect(Object.fromEntries(charted)).toEqual({ AMS: [9, 0], LHR: [1, 0], WAW: [1, 1], IAD: [1, 0] })
  })

  it('shows lookups, pushes, top objects and what is billed', () => {
    expect(seen.lookups).toMatchObject({ firstTier: 1, global: 0, falseHits: 0, hintAccuracy: 1 })
    expect(seen.lookups.messages.perRequest).toBeGreaterThan(0)
    expect(seen.push.reasons.warm.objects).toBe(7)
    expect(seen.top[0]).toMatchObject({
      url: `${site.fleet.url}/hot`,
      demand: 9,
      heldBy: ['weur', 'eeur', 'enam'],
    })
    expect(seen.rowsWritten).toBeGreaterThanOrEqual(10)
    expect(seen.cost.items.find(({ meter }) => meter === 'rowsWritten').used).toBeGreaterThan(
      seen.rowsWritten,
    )
  })

  it('lists the reads that missed by path, but not in the metrics', async () => {
    const { host } = new URL(site.fleet.url)
    expect(seen.missed.toSorted((a, b) => a.path.localeCompare(b.path))).toEqual([
      { host, path: '/account', misses: 1, reasons: { private: 1 } },
      { host, path: '/hot', misses: 1, reasons: { absent: 1 } },
    ])
    expect(await metrics()).not.toContain('/account')
  })

  it('gives the same counts as metrics', async () => {
    const text = await metrics()
    expect(sumOf(text, /^shoal_requests_total/)).toBe(REQUESTS)
    expect(sumOf(text, /^shoal_latency_seconds_bucket.*\+Inf/)).toBe(REQUESTS)
    expect(sumOf(text, /^shoal_origin_fetches_total/)).toBe(5)
    expect(text).toContain('shoal_response_bytes_total{node="eeur",colo="WAW",source="peer"} 1000\n')
  })

  it.runIf(promtool)('gives metrics that promtool accepts', async () => {
    const { status, stdout, stderr } = spawnSync(promtool, ['check', 'metrics'], { input: await metrics() })
    expect([status, `${stdout}${stderr}`]).toEqual([0, ''])
  })

  it('advises on capacity from the requests of all nodes', async () => {
    const { advice } = (await site.admin('GET', 'sizing')).json
    expect(advice).toMatchObject({ requests: 10, objects: 2, distinctBytes: 1200, samplingRate: 1 })
    expect(advice.points.at(-1).hits).toBe(8)
  })

  it('has written a data point for each reply', async () => {
    expect((await site.get('/data-points', { colo: 'WAW' })).json).toEqual([
      {
        indexes: [new URL(site.fleet.url).host],
        blobs: ['peer', 'WAW', '/hot'],
        doubles: [200, 1000, expect.any(Number)],
      },
    ])
  })

  it('shows an unreachable shield as such, never as zero', async () => {
    await site.controls.inject({ objects: 'shield/eeur/*', mode: 'fail' })
    const unreachable = [{ name: 'shield/eeur/0', problem: 'injected failure' }]
    const now = await stats()
    expect(now).toMatchObject({ complete: false, unreachable })
    expect(now.nodes[1]).toMatchObject({ name: 'eeur', state: 'unreachable', traffic: null, shield: null })
    const text = await metrics()
    expect(text).toContain('shoal_up{object="shield/eeur/0"} 0\n')
    expect(text).not.toContain('node="eeur"')
    expect((await site.admin('GET', 'sizing')).json.unreachable).toEqual(unreachable)
  })

  it('still answers when every object hangs', async () => {
    await site.admin('PATCH', 'settings', { shield: { timeout: '50ms' } })
    await site.controls.inject({ objects: '*', mode: 'hang' })
    const { unreachable, purgeLog } = await stats()
    expect(unreachable).toHaveLength(7 + 3 + 1)
    expect(unreachable[0].problem).toContain('did not answer')
    expect(purgeLog).toBeNull()
  })
})
