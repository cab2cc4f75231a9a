import { describe, expect, test } from 'vitest'
import { read } from '../support/client.ts'
import { range } from '../support/dice.ts'
import { file, noise } from '../support/files.ts'
import { administer, edgesAt, eventually, holdersOf, shieldsOf } from '../support/fleet.ts'
import { barrier, cacheable } from '../support/origin.ts'
import { useSite } from '../support/site.ts'
import { page } from './pages.ts'

const MiB = 2 ** 20

describe('on a route', () => {
  const site = useSite({ origin: 'zone' })
  const askedOfRoot = () => site.metered('call shield/enam/0 fetch')

  test.each(['GET', 'POST'])(
    "the origin sees a %s's own host and address, and its reply is left alone",
    async (method) => {
      const location = `${site.origin.url}/elsewhere`
      const path = site.origin.serve(cacheable('page', { 'content-location': location }))
      const headers = { host: 'www.example.com', 'x-real-ip': '192.0.2.1' }
      const reply = await site.get(path, { method, headers })
      const [seen] = site.origin.seen(path)
      expect(seen.headers).toMatchObject({ host: 'www.example.com', 'cf-connecting-ip': '127.0.0.1' })
      expect([seen.headers['x-forwarded-host'], reply.headers['content-location']]).toEqual([
        undefined,
        location,
      ])
    },
  )

  test('a crowd of 240 at all edges costs one fetch', async () => {
    const gate = barrier()
    const path = site.origin.serve(() => gate.passed.then(() => cacheable('one')))
    const before = await askedOfRoot()
    const crowd = range(240).map((at) => site.get(path, { colo: site.colos[at % 14] }))
    await eventually(askedOfRoot).toBeGreaterThanOrEqual(before + 8)
    gate.open()
    expect(new Set((await Promise.all(crowd)).map(({ text }) => text))).toEqual(new Set(['one']))
    expect(site.origin.count(path)).toBe(1)
    expect(await holdersOf(site, path)).toHaveLength(7)
  })

  test.each(['its edge is lost', 'its client leaves'])(
    'waiters are served if the leader goes because %s',
    async (how) => {
      const gate = barrier()
      const path = site.origin.serve(() => gate.passed.then(() => cacheable('page')))
      const leaving = new AbortController()
      const leader = site.get(path, { colo: 'SYD', signal: leaving.signal }).catch(() => undefined)
      await site.origin.reached(path)
      const before = await askedOfRoot()
      const waiters = ['AMS', 'IAD', 'NRT'].map((colo) => site.get(path, { colo }))
      await eventually(askedOfRoot).toBe(before + 3)
      if (how === 'its client leaves') leaving.abort()
      else await site.controls.inject({ objects: 'edge/SYD', mode: 'fail' })
      gate.open()
      for (const reply of await Promise.all(waiters))
        expect([reply.text, shieldsOf(reply)[0]]).toEqual(['page', expect.stringMatching(/^enam/)])
      await leader
      expect(site.origin.count(path)).toBeLessThanOrEqual(3)
    },
  )

  test("a shield's stale copy is revalidated behind its reply", async () => {
    const stale = page(site, { headers: { 'cache-control': 'max-age=60, stale-while-revalidate=600' } })
    await stale.get('AMS')
    stale.change()
    await site.controls.advance(61_000)
    const held = stale.holdNext()
    expect((await stale.get('LHR')).text).toBe('v1')
    await held.reached
    held.open()
    await eventually(() => holdersOf(site, stale.path)).toContain('weur')
    expect([(await stale.get('WAW')).text, stale.fetches().length]).toEqual(['v2', 2])
  })

  test('warming fills every shield with one fetch', async () => {
    const warmed = page(site)
    expect(await administer(site, 'POST', 'push', { urls: [warmed.url] })).toMatchObject({ warmed: 1 })
    expect([(await holdersOf(site, warmed.path)).length, warmed.fetches().length]).toEqual([7, 1])
  })

  test('a large file is stored in slices', async () => {
    const large = site.origin.serve(file(20 * MiB))
    for (const colo of ['AMS', 'IAD'])
      expect((await site.get(large, { colo })).bytes.equals(noise(20 * MiB))).toBe(true)
    expect(site.origin.count(large)).toBe(1)
  })

  test.each([
    ['its edge is lost', true],
    ['the origin cuts it', false],
  ])('a body that breaks because %s is resumed: %s', async (_, isLost) => {
    const cut = barrier()
    const path = site.origin.serve(async (_, response) => {
      site.origin.serve(file(MiB), path)
      response.writeHead(200, { ...cacheable().headers, etag: '"v1"', 'content-length': MiB })
      response.write(noise(MiB / 2))
      await cut.passed
      response.destroy()
    })
    const leader = await site.open(path, { colo: 'SYD' })
    const follower = await site.open(path, { colo: 'AMS' })
    if (isLost) await site.controls.inject({ objects: 'edge/SYD', mode: 'fail' })
    const [, reading] = [leader, follower].map((reply) => read(reply).catch(() => undefined))
    cut.open()
    expect((await reading)?.bytes.equals(noise(MiB)) ?? false).toBe(isLost)
    if (!isLost) expect(site.origin.count(path)).toBe(1)
  })

  test('one host may proxy to another that is on a route too', async () => {
    const inner = site.origin.serve(cacheable('blog'))
    const outer = site.origin.serve(async ({ headers }) => ({
      body: (await site.get(inner, { headers: { host: 'blog.example', 'cdn-loop': headers['cdn-loop'] } }))
        .text,
    }))
    expect((await site.get(outer, { headers: { host: 'www.example' } })).text).toBe('blog')
  })

  test('a write is not sent again when its reply makes Shoal throw', async () => {
    const path = site.origin.serve((_, { socket }) => void socket.end('HTTP/1.1 101 Odd\r\n\r\n'))
    expect([(await site.get(path, { method: 'POST' })).status, site.origin.count(path)]).toEqual([502, 1])
  })

  test('a popular object is refreshed before it expires', async () => {
    await site.controls.advance(86_400_000)
    const popular = page(site, { headers: { 'cache-control': 'max-age=50' } })
    for (const _ of range(30)) await popular.get('AMS')
    await eventually(async () => (await administer(site, 'POST', 'push', {}, 'AMS')).refreshes, 500).toBe(1)
    const { ttl } = /ttl=(?<ttl>\d+)/.exec((await popular.get('AMS')).cacheStatus).groups
    await site.controls.advance(1000 * ttl - 3000)
    await popular.get('AMS')
    await site.origin.reached(popular.path, 2)
    expect(popular.fetches()[1].headers['if-none-match']).toBe('"1"')
  })

  test('no shield has called the origin, and no call was too deep', async () => {
    expect(await site.metered('fetch', 'node_*')).toBe(0)
    const depths = Object.values(await site.controls.meters()).map((meter) => meter['most depth'] ?? 0)
    expect(Math.max(...depths)).toBeLessThanOrEqual(16)
  })
})

describe('http.fetchFrom', () => {
  const atEdge = useSite({ http: { fetchFrom: 'edge' } }, edgesAt('AMS'))
  const atShield = useSite({ origin: 'zone', http: { fetchFrom: 'shield' } }, edgesAt('AMS'))

  test('moves the fetch of a URL origin to the edge', async () => {
    const path = atEdge.origin.serve(cacheable('page'))
    const reply = await atEdge.get(path, { headers: { 'cf-ipcountry': 'NL' } })
    expect([shieldsOf(reply), await atEdge.metered('fetch', 'node_*')]).toEqual([
      ['enam miss', 'weur miss'],
      0,
    ])
    expect(atEdge.origin.seen(path)[0].headers).toMatchObject({
      'x-real-ip': '127.0.0.1',
      'x-forwarded-country': 'NL',
    })
  })

  test("shows that a shield's fetch of the public host comes back to the Worker", async () => {
    expect((await atShield.get(atShield.origin.serve(cacheable('page')))).status).toBe(508)
  })
})

describe('an exception of ours on a route', () => {
  const main = `${import.meta.dirname}/broken-worker.ts`
  const site = useSite(
    { origin: 'zone' },
    { ...edgesAt('AMS'), main, secrets: { SHOAL_PURGE_TOKEN: 'purge' } },
  )

  test.each(['GET', 'POST'])('sends a %s to the origin, without either token', async (method) => {
    const path = site.origin.serve(async (request) => ({ body: `got ${(await request.toArray()).join('')}` }))
    const body = method === 'POST' ? 'a=1' : undefined
    const headers = { authorization: `Bearer ${site.fleet.adminToken}`, 'fastly-key': 'purge' }
    expect((await site.get(path, { method, body, headers })).text).toBe(`got ${body ?? ''}`)
    const sent = site.origin.seen(path).map(({ headers }) => headers.authorization ?? headers['fastly-key'])
    expect(sent).toEqual([undefined])
  })
})
