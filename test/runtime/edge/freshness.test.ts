import { describe, expect, it } from 'vitest'
import { barrier, cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const site = useSite({ rules: [{ path: '/assets/*', ttl: '1y' }] })

const serve = (control, more) => site.origin.serve(cacheable('old', { 'cache-control': control, ...more }))
const hangUp = (request) => void request.socket.destroy()

describe('age', () => {
  it('carries over from tier to tier, and ten data centres cost one fetch', async () => {
    const path = serve('max-age=180', { age: '20' })
    await site.get(path)
    await site.controls.advance(100_000)
    for (const colo of site.colos.slice(0, 10)) {
      const age = Number((await site.get(path, { colo })).headers.age)
      expect(age).toBeGreaterThanOrEqual(120)
      expect(age).toBeLessThan(180)
    }
    expect(site.origin.count(path)).toBe(1)
    await site.controls.advance(61_000)
    for (const colo of site.colos.slice(0, 10)) await site.get(path, { colo })
    expect(site.origin.count(path)).toBe(2)
  })

  it("is the origin's own on the request that fetched, however long that took", async () => {
    const path = site.origin.serve(() =>
      site.controls.advance(3000).then(() => cacheable('x', { age: '20' })),
    )
    expect((await site.get(path)).headers.age).toBe('20')
    expect(Number((await site.get(path)).headers.age)).toBeGreaterThanOrEqual(23)
  })

  it('follows CDN-Cache-Control over Cache-Control', async () => {
    const path = serve('no-store', { 'cdn-cache-control': 'max-age=60' })
    await site.get(path)
    expect((await site.get(path)).headers['cache-control']).toBe('no-store')
    expect(site.origin.count(path)).toBe(1)
  })
})

describe('revalidation', () => {
  const validating = (control) => (request) =>
    request.headers['if-none-match'] === '"1"'
      ? { status: 304, headers: { etag: '"1"', 'cache-control': control, 'x-checked': 'yes' } }
      : cacheable('body', { etag: '"1"', 'cache-control': control })

  it('gives a client that sent no condition the stored body with refreshed headers', async () => {
    const path = site.origin.serve(validating('max-age=100'))
    await site.get(path)
    await site.get(path, { colo: 'SYD' })
    await site.controls.advance(101_000)
    for (const colo of ['AMS', 'AMS', 'SYD', 'NRT']) {
      const reply = await site.get(path, { colo })
      expect([reply.status, reply.text, reply.headers['x-checked']]).toEqual([200, 'body', 'yes'])
    }
    expect(site.origin.seen(path).map(({ headers }) => headers['if-none-match'])).toEqual([undefined, '"1"'])
  })

  it('checks a no-cache reply for every request, without sending its body again', async () => {
    const path = site.origin.serve(validating('no-cache'))
    for (let time = 0; time < 3; time++) expect((await site.get(path)).text).toBe('body')
    expect(site.origin.count(path)).toBe(3)
    expect(site.origin.seen(path).at(-1).headers['if-none-match']).toBe('"1"')
  })

  it('costs a reader with a cookie one fetch of a no-cache page, under its own condition', async () => {
    const path = site.origin.serve(validating('no-cache'))
    await site.get(path)
    expect((await site.get(path, { headers: { cookie: 'user=ann' } })).text).toBe('body')
    expect((await site.get(path, { headers: { cookie: 'user=ann', 'if-none-match': '"1"' } })).status).toBe(
      304,
    )
    expect(site.origin.seen(path).map(({ headers }) => headers['if-none-match'])).toEqual([
      undefined,
      undefined,
      '"1"',
    ])
  })

  it('keeps a 304 that comes after its reader was given the stale copy', async () => {
    const route = validating('max-age=100, stale-if-error=600')
    const path = site.origin.serve(route)
    await site.get(path)
    const gate = barrier()
    site.origin.serve((request) => gate.passed.then(() => route(request)), path)
    await site.controls.advance(101_000)
    expect((await site.get(path)).cacheStatus).toContain('detail=stale-if-error')
    gate.open()
    const cached = { headers: { 'cache-control': 'only-if-cached' } }
    await expect.poll(async () => (await site.get(path, cached)).headers['x-checked']).toBe('yes')
    expect(site.origin.count(path)).toBe(2)
  })

  it("answers a client's own condition, cold and warm, and stores the whole", async () => {
    const path = site.origin.serve(validating('max-age=100'))
    const conditional = { headers: { 'if-none-match': 'W/"1"' } }
    expect((await site.get(path, conditional)).status).toBe(304)
    expect((await site.get(path, conditional)).status).toBe(304)
    expect((await site.get(path)).text).toBe('body')
    expect(site.origin.count(path)).toBe(1)
  })

  it('serves stale at once while one background fetch refreshes it', async () => {
    const path = serve('max-age=100, stale-while-revalidate=600')
    await site.get(path)
    const gate = barrier()
    site.origin.serve(() => gate.passed.then(() => cacheable('new')), path)
    await site.controls.advance(101_000)
    for (const colo of ['AMS', 'AMS', 'LHR', 'IAD']) expect((await site.get(path, { colo })).text).toBe('old')
    gate.open()
    await expect.poll(async () => (await site.get(path)).text).toBe('new')
    expect(site.origin.count(path)).toBe(2)
  })
})

describe('an origin in trouble', () => {
  it('gets stale-if-error honoured, with the reason, until the window closes', async () => {
    const path = serve('max-age=1, stale-if-error=60')
    await site.get(path)
    site.origin.serve({ status: 500, body: 'broken' }, path)
    await site.controls.advance(5000)
    for (const colo of ['AMS', 'LHR', 'SYD']) {
      const stale = await site.get(path, { colo })
      expect([stale.status, stale.text]).toEqual([200, 'old'])
      expect(stale.cacheStatus).toMatch(/ttl=-\d+; detail=stale-if-error/)
      if (colo === 'AMS') expect(stale.cacheStatus).toContain('fwd-status=500')
    }
    await site.controls.advance(85_000)
    expect((await site.get(path)).status).toBe(500)
  })

  it.each([
    [400, 200],
    [403, 503],
  ])('that answers %i in between is then covered with %i', async (between, after) => {
    const path = serve('max-age=1, stale-if-error=600')
    await site.get(path, { colo: 'IAD' })
    await site.controls.advance(5000)
    site.origin.serve({ status: between }, path)
    expect((await site.get(path, { colo: 'IAD' })).status).toBe(between)
    site.origin.serve({ status: 503 }, path)
    await expect.poll(async () => (await site.get(path, { colo: 'IAD' })).status).toBe(after)
  })

  it('has that window counted from expiry', async () => {
    const path = serve('max-age=3600, stale-if-error=60')
    await site.get(path)
    site.origin.serve(hangUp, path)
    await site.controls.advance(3_610_000)
    expect((await site.get(path)).text).toBe('old')
    await site.controls.advance(60_000)
    expect((await site.get(path)).status).toBe(504)
  })

  it('never has a must-revalidate reply served stale', async () => {
    const path = serve('max-age=1, must-revalidate', { etag: '"1"' })
    await site.get(path)
    site.origin.serve(hangUp, path)
    await site.controls.advance(5000)
    expect((await site.get(path, { headers: { 'cache-control': 'max-stale' } })).status).toBe(504)
  })

  it('gives 502 with a reason when nothing is stored, and is asked again next time', async () => {
    const path = site.origin.serve(hangUp)
    const reply = await site.get(path)
    expect([reply.status, reply.text]).toEqual([502, 'The origin cannot be reached.\n'])
    site.origin.serve(cacheable('back'), path)
    expect((await site.get(path)).text).toBe('back')
  })

  it("does not get a path rule's year for a 404", async () => {
    const path = site.origin.serve({ status: 404 }, '/assets/app.js')
    await site.get(path)
    site.origin.serve({ body: 'app' }, path)
    expect((await site.get(path)).status).toBe(404)
    await site.controls.advance(11_000)
    expect((await site.get(path)).text).toBe('app')
    await site.controls.advance(30 * 86_400_000)
    expect((await site.get(path)).trail).toEqual(['shoal-edge-AMS; hit; detail=memory'])
  })
})

describe('HEAD', () => {
  it('is answered from a GET, once a HEAD has shown that it may be stored', async () => {
    const path = serve('max-age=60')
    for (let time = 0; time < 2; time++) {
      const reply = await site.get(path, { method: 'HEAD', headers: { 'content-length': '0' } })
      expect([reply.status, reply.headers['content-length'], reply.text]).toEqual([200, '3', ''])
    }
    expect((await site.get(path)).text).toBe('old')
    expect(site.origin.seen(path).map(({ method }) => method)).toEqual(['HEAD', 'GET'])
  })

  it.each([204, 301, 410])('and GET both keep a stored %i', async (status) => {
    const path = site.origin.serve({ ...cacheable('', { location: '/there' }), status })
    for (const method of ['GET', 'HEAD', 'GET'])
      expect((await site.get(path, { method })).status).toBe(status)
    expect(site.origin.count(path)).toBe(1)
  })
})

it('answers only-if-cached from a shield, and never from the origin', async () => {
  const path = serve('max-age=60')
  const onlyCached = { colo: 'LHR', headers: { 'cache-control': 'only-if-cached' } }
  expect((await site.get(path, onlyCached)).status).toBe(504)
  await site.get(path)
  expect((await site.get(path, onlyCached)).text).toBe('old')
  expect(site.origin.count(path)).toBe(1)
})
