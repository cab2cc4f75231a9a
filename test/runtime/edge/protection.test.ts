import { describe, expect, it } from 'vitest'
import { range } from '../../support/dice.ts'
import { edgesAt, eventually, MAX_LAG } from '../../support/fleet.ts'
import { barrier, cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

// Nothing that one request or one reply does may switch off the origin's protection.

const ANALYTICS = (at) => ({ cookie: `_ga=${at}` })

/** Resolves once every edge has sent the crowd's first request on, with the replies still to come. */
async function gather(site, path, headersOf = ANALYTICS, colos = ['AMS', 'SYD']) {
  const calls = (colo) => site.metered('call shield/* fetch', `edge_${colo}`)
  const [before, fetches] = [await Promise.all(colos.map(calls)), site.origin.count(path)]
  const replies = range(40).map((at) =>
    site.get(path, { colo: colos[at % colos.length], headers: headersOf(at) }),
  )
  await site.origin.reached(path, fetches + 1)
  for (const [at, colo] of colos.entries()) await eventually(() => calls(colo)).toBeGreaterThan(before[at])
  return { texts: Promise.all(replies).then((all) => new Set(all.map(({ text }) => text))) }
}

describe('a crowd', () => {
  const site = useSite({}, edgesAt('AMS', 'SYD', 'IAD'))

  it.each([
    ['a 503', {}, { status: 503 }],
    ['a 400', {}, { status: 400 }],
    ['a 403', {}, { status: 403 }],
    ['a challenge', {}, { status: 302, headers: { location: '/challenge' } }],
    ['a request with Authorization', { headers: { authorization: 'Bearer a' } }, cacheable('own')],
    [
      'a request with a session',
      { headers: { cookie: 'sid=1' } },
      { headers: { 'cache-control': 'private' } },
    ],
    ['a first visit that is given a cookie', {}, cacheable('own', { 'set-cookie': 'seen=1' })],
    ['a HEAD with no labels', { method: 'HEAD' }, {}],
  ])('after %s costs one fetch', async (_, first, reply) => {
    const path = site.origin.serve(reply)
    for (const colo of ['AMS', 'SYD']) await site.get(path, { ...first, colo })
    const gate = barrier()
    site.origin.serve(() => gate.passed.then(() => cacheable('page')), path)
    const { texts } = await gather(site, path)
    gate.open()
    expect(await texts).toEqual(new Set(['page']))
    expect(site.origin.count(path)).toBe(3)
  })

  it('whose leader meets an error costs one fetch more', async () => {
    const gate = barrier()
    const path = site.origin.serve(() => {
      site.origin.serve(cacheable('page'), path)
      return gate.passed.then(() => ({ status: 500, body: 'oops' }))
    })
    const { texts } = await gather(site, path)
    gate.open()
    expect(await texts).toEqual(new Set(['page', 'oops']))
    expect(site.origin.count(path)).toBe(2)
  })

  it.each([
    ['_ga', ANALYTICS],
    ['an unknown cookie', (at) => ({ cookie: `theme=${at}` })],
  ])('with %s is kept from an origin that is down, and from its error page', async (_, headersOf) => {
    const gates = [barrier()]
    const path = site.origin.serve(async ({ headers }) => {
      await gates[0].passed
      return { status: 503, headers: { 'cache-control': 'no-store' }, body: `down for ${headers.cookie}` }
    })
    const replies = range(40).map(async (at) => [at, await site.get(path, { headers: headersOf(at) })])
    await site.origin.reached(path)
    await eventually(() => site.metered('cache match', 'edge_AMS')).toBeGreaterThan(40)
    gates[0].open()
    for (const [at, { status, text }] of await Promise.all(replies)) {
      expect(status).toBe(503)
      expect([`down for ${headersOf(at).cookie}`, 'The origin is busy.\n']).toContain(text)
    }
    expect(site.origin.count(path)).toBeLessThan(20)
  })

  it.each([
    ['_ga', ANALYTICS],
    ['a session', (at) => ({ cookie: `sid=${at}` })],
  ])(
    'with %s, for a page that takes 12 s, is let go one at a time and woken by any fetch',
    async (_, headersOf) => {
      const gates = []
      const path = site.origin.serve(() => {
        gates.push(barrier())
        return gates.at(-1).passed.then(() => cacheable('slow'))
      })
      const { texts } = await gather(site, path, headersOf)
      await site.controls.advance(8000)
      await site.origin.reached(path, 2)
      gates[1].open()
      const hit = await site.get(path, { colo: 'IAD' })
      gates[0].open()
      expect([hit.text, await texts]).toEqual(['slow', new Set(['slow'])])
      expect(site.origin.count(path)).toBe(2)
    },
  )
})

describe('with a stale copy', () => {
  const site = useSite(
    { rules: [{ path: '/pinned', invalidateOnWrite: false }] },
    edgesAt('AMS', 'SYD', 'IAD'),
  )
  const stale = async (control, colos = site.colos) => {
    const path = site.origin.serve(cacheable('old', { 'cache-control': control }))
    for (const colo of colos) await site.get(path, { colo })
    await site.controls.advance(200_000)
    return path
  }
  const readAll = async (path) => {
    for (const colo of [...site.colos, ...site.colos])
      expect((await site.get(path, { colo })).text).toBe('old')
  }

  it.each([503, 429])(
    'a %i with Retry-After has the origin left alone, for a minute at most',
    async (status) => {
      const path = await stale('max-age=100')
      site.origin.serve({ status, headers: { 'retry-after': '86400' } }, path)
      await readAll(path)
      await site.controls.advance(30_000)
      await readAll(path)
      expect(site.origin.count(path)).toBe(2)
      site.origin.serve(cacheable('new'), path)
      await site.controls.advance(31_000)
      expect((await site.get(path)).text).toBe('new')
    },
  )

  it.each(['stale-if-error', 'stale-while-revalidate'])(
    'a failing origin is probed under %s',
    async (window) => {
      const path = await stale(`max-age=100, ${window}=3600`)
      site.origin.serve({ status: 500 }, path)
      const startedAt = site.controls.now()
      for (const _ of range(8)) await readAll(path).then(() => site.controls.advance(1000))
      // The pauses double from a second.
      expect(site.origin.count(path) - 1).toBeLessThanOrEqual(
        2 + Math.log2((site.controls.now() - startedAt) / 1000),
      )
    },
  )

  it('many failing pages have the whole host left alone', async () => {
    const paths = range(12).map(() => site.origin.serve(cacheable('old', { 'cache-control': 'max-age=100' })))
    for (const path of paths) await site.get(path)
    await site.controls.advance(200_000)
    for (const path of paths) site.origin.serve({ status: 503, headers: { 'retry-after': '60' } }, path)
    for (const path of paths) expect((await site.get(path)).text).toBe('old')
    expect(paths.filter((path) => site.origin.count(path) > 1)).toHaveLength(3)
  })

  it('broken pages leave the host in use, until nothing has answered for a second', async () => {
    const paths = range(6).map(() => site.origin.serve(cacheable('old', { 'cache-control': 'max-age=100' })))
    for (const path of paths) await site.get(path)
    await site.controls.advance(200_000)
    const [first, last, ...broken] = paths
    for (const path of [first, last]) site.origin.serve(cacheable('new'), path)
    const gate = barrier()
    for (const path of broken)
      site.origin.serve(({ socket }) => gate.passed.then(() => void socket.destroy()), path)
    const failing = broken.slice(1).map((path) => site.get(path))
    for (const path of broken.slice(1)) await site.origin.reached(path, 2)
    gate.open()
    await Promise.all(failing)
    expect((await site.get(first)).text).toBe('new')
    for (const path of broken) {
      await site.controls.advance(20_000)
      await site.get(path)
    }
    expect((await site.get(last)).text).toBe('old')
  })

  it("one client's 429s leave other pages alone", async () => {
    const paths = range(4).map(() => site.origin.serve(cacheable('old', { 'cache-control': 'max-age=100' })))
    for (const path of paths) await site.get(path)
    await site.controls.advance(200_000)
    const spared = site.origin.serve(cacheable('new'), paths.pop())
    for (const path of paths)
      await site.get(site.origin.serve({ status: 429, headers: { 'retry-after': '60' } }, path))
    expect((await site.get(spared)).text).toBe('new')
  })

  it('an error with a lifetime takes its place at no tier', async () => {
    const path = await stale('max-age=100, stale-if-error=3600', ['AMS'])
    site.origin.serve({ status: 503, headers: { 'cache-control': 'max-age=30' } }, path)
    await readAll(path)
  })

  it('a body that stalls is not waited for, by the first reader or by the next', async () => {
    const path = await stale('max-age=100, stale-if-error=3600', ['AMS'])
    site.origin.serve((_, response) => {
      response.writeHead(200, { ...cacheable().headers, 'content-length': 100 }).write('n')
    }, path)
    const first = site.get(path, { colo: 'AMS' })
    await site.origin.reached(path, 2)
    await site.controls.advance(5000)
    expect((await site.get(path, { colo: 'SYD' })).text).toBe('old')
    expect((await first).text).toBe('old')
  })

  it('an origin that never answers is not waited for, by the first reader or by the next', async () => {
    const path = await stale('max-age=100', ['AMS'])
    site.origin.serve(() => barrier().passed, path)
    for (const colo of ['AMS', 'AMS', 'SYD']) {
      expect((await site.get(path, { colo })).cacheStatus).toContain('detail=origin-unreachable')
    }
  })

  it('a write makes it need revalidation, and keeps it for errors', async () => {
    const labels = {
      etag: '"1"',
      'cache-control': 'max-age=999, stale-if-error=999, stale-while-revalidate=999',
    }
    site.origin.serve(cacheable('home', labels), '/')
    for (const colo of site.colos) await site.get('/', { colo })
    await site.get(site.origin.serve({ status: 303, headers: { location: '/' } }), { method: 'POST' })
    site.origin.serve(({ socket }) => void socket.destroy(), '/')
    expect((await site.get('/')).cacheStatus).toMatch(/fwd=stale; ttl=-\d+; detail=origin-unreachable$/)
    expect(site.origin.seen('/').at(-1).headers['if-none-match']).toBe('"1"')
    await site.controls.crash('purge-log')
    await site.controls.advance(MAX_LAG)
    expect((await site.get('/', { colo: 'SYD' })).text).toBe('home')
    site.origin.serve(cacheable('changed'), '/')
    await site.controls.advance(31_000)
    expect((await site.get('/', { colo: 'IAD' })).text).toBe('changed')
  })

  it('a rule turns invalidation by writes off', async () => {
    const path = site.origin.serve(cacheable('page'), '/pinned')
    for (const method of ['GET', 'POST', 'GET']) await site.get(path, { method })
    expect(site.origin.seen(path).map(({ method }) => method)).toEqual(['GET', 'POST'])
  })
})

describe('a kind of request that is never cacheable', () => {
  const site = useSite()

  it('stops crossing the root, until it is cacheable after all', async () => {
    site.origin.serve({ headers: { 'cache-control': 'private' }, body: 'own' }, '*')
    const get = (at) =>
      site.get(`/api/orders/${at}`, { colo: site.colos[at % 14], headers: { cookie: `sid=${at}` } })
    for (const at of range(200)) expect((await get(at)).text).toBe('own')
    expect(await site.metered('call shield/enam/0 fetch')).toBeLessThanOrEqual(50)
    site.origin.serve(cacheable('shared'), '*')
    for (const at of range(14, 200)) await get(at)
    for (const colo of site.colos) await site.get('/api/orders/new', { colo, headers: { cookie: 'sid=1' } })
    expect(site.origin.count('/api/orders/new')).toBeLessThanOrEqual(7)
    for (const colo of site.colos) await site.get('/api/orders/newer', { colo, headers: { cookie: 'sid=1' } })
    expect(site.origin.count('/api/orders/newer')).toBe(1)
  })

  it("hides no shield's copy when the origin fails", async () => {
    const path = site.origin.serve(cacheable('stored'), '/shop/about')
    await site.get(path, { colo: 'AMS' })
    for (const at of range(4))
      await site.get(site.origin.serve({ headers: { 'cache-control': 'no-store' } }, `/shop/${at}`), {
        colo: 'LHR',
      })
    site.origin.serve(({ socket }) => void socket.destroy(), path)
    expect((await site.get(path, { colo: 'LHR' })).text).toBe('stored')
  })

  it.each([
    ['named pages', ['/cart', '/account', '/checkout', '/signin'], 200, '/about'],
    ['missing pages', ['/blog/a', '/blog/b', '/blog/c', '/blog/d'], 404, '/blog/post'],
  ])('is not learnt from %s', async (_, paths, status, path) => {
    await site.get(site.origin.serve(cacheable('stored'), path), { colo: 'AMS' })
    for (const each of paths)
      await site.get(site.origin.serve({ status, headers: { 'cache-control': 'no-store' } }, each), {
        colo: 'VIE',
      })
    await site.get(path, { colo: 'VIE' })
    expect(site.origin.count(path)).toBe(1)
  })
})

describe('a cap on fetches', () => {
  const site = useSite({ http: { maxOriginFetches: 2, originQueue: 3 } }, edgesAt('AMS', 'SYD', 'IAD'))

  it.each(['max-age=60', 'private'])(
    'holds over all edges for %s: stale copies first, then the queue, then 503',
    async (control) => {
      const old = site.origin.serve(cacheable('old', { 'cache-control': 'max-age=1' }))
      await site.get(old)
      await site.controls.advance(2000)
      const gate = barrier()
      const path = site.origin.serve(() =>
        gate.passed.then(() => cacheable('new', { 'cache-control': control })),
      )
      const ended = []
      const replies = range(9).map((at) =>
        site.get(`${path}?${at}`, { colo: site.colos[at % 3] }).then((reply) => ended.push(reply)),
      )
      await eventually(() => ended.length).toBe(4)
      expect(ended.map(({ status, headers }) => [status, headers['retry-after']])).toEqual(
        Array(4).fill([503, '1']),
      )
      expect((await site.get(old)).text).toBe('old')
      expect([site.origin.count(path), site.origin.count(old)]).toEqual([2, 1])
      gate.open()
      await Promise.all(replies)
      expect(ended.slice(4).map(({ text }) => text)).toEqual(Array(5).fill('new'))
    },
  )
})
