import { afterAll, describe, expect, it } from 'vitest'
import { edgesAt, purge } from '../../support/fleet.ts'
import { barrier, cacheable, startOrigin } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const second = await startOrigin()
afterAll(() => second.stop())

const RULES = [
  { bypassCookies: ['session'], unknownCookiesMatter: true },
  { path: '/drop/*', dropCookies: ['_track*'] },
  { path: '/keep/*', keepCookies: ['theme'], defaultTtl: '1h' },
  { path: '/assets/*', dropCookies: ['*'], defaultTtl: '1h' },
  { path: '/assets/guarded/*', retryWithCookies: true },
  { path: '/key/*', keyCookies: ['lang'], defaultTtl: '1h' },
  { path: '/unkeyed/*', unkeyedCookies: ['csrf'], unkeyedQuery: ['from'], ignoreQuery: ['utm_*'] },
  { path: '/strict/*', strictSharing: true, defaultTtl: '1h' },
  { path: '/whole/*', revalidate: false },
  { path: '/unkeyed/*', defaultTtl: '1h' },
  { path: '/query/*', bypassQuery: ['preview'] },
  { path: '/status/*', ttlByStatus: { 302: '1m', 404: '1s' } },
  { path: '/browser/*', ttl: '1d', browserTtl: '1m' },
  { path: '/variant/*', languages: ['en', 'de'], deviceClass: true },
  { path: '/image/*', acceptTypes: ['image/avif', 'image/webp'] },
  {
    path: '/other/*',
    lifetimeHeaders: ['Surrogate-Control', 'X-Accel-Expires'],
    tagHeaders: ['X-Cache-Tags'],
  },
  {
    path: '/headers/*',
    setRequestHeaders: { Authorization: { secret: 'ORIGIN_TOKEN', prefix: 'Bearer ' }, 'x-site': 'main' },
    removeRequestHeaders: ['x-debug-*'],
    setResponseHeaders: { 'x-frame-options': 'DENY' },
    removeResponseHeaders: ['x-powered-by'],
  },
  { path: '/unset/*', setRequestHeaders: { 'x-key': { secret: 'NEVER_SET' } } },
  { path: '/api/*', origin: second.url },
  { path: '/backed/*', fallbackOrigin: second.url, staleIfError: '1h' },
  { path: '/backed/swr/*', staleWhileRevalidate: '1h', reset: ['staleIfError'] },
  { path: '/backed/bare/*', reset: ['staleIfError'] },
  { path: '/backed/slow/*', fallbackAfter: '50ms' },
]

describe.each([
  ['a URL origin', {}],
  ['a route', { origin: 'zone' }],
])('with %s', (_, settings) => {
  const site = useSite(
    { ...settings, rules: RULES },
    { ...edgesAt('AMS', 'SYD'), workerOptions: { bindings: { ORIGIN_TOKEN: 'hush\n' } } },
  )
  let paths = settings.origin ? 1000 : 0
  const serve = (folder, route) => site.origin.serve(route, `/${folder}/${++paths}`)
  const echo =
    (name, labels = {}) =>
    (request) => ({ headers: labels, body: request.headers[name] ?? 'none' })
  const withCookie = async (path, cookie, colo) =>
    (await site.get(path, { colo, headers: cookie && { cookie } })).text
  const VARYING = { 'cache-control': 'max-age=60', vary: 'Cookie' }

  describe('cookies', () => {
    it('that are dropped make no variant, but go with a request that passes the cache', async () => {
      const path = serve('drop', echo('cookie', VARYING))
      expect(await withCookie(path, '_track=1')).toBe('none')
      expect(await withCookie(path, '_track=2; _track_b=3', 'SYD')).toBe('none')
      expect(site.origin.count(path)).toBe(1)
      expect(await withCookie(path, '_track=2; session=ann')).toBe('_track=2; session=ann')
      expect((await site.get(path, { method: 'POST', headers: { cookie: '_track=1' } })).text).toBe(
        '_track=1',
      )
    })

    it('that are kept still identify a reader, and a session is never cut off', async () => {
      const path = serve('keep', echo('cookie'))
      expect(await withCookie(path, 'other=1; theme=dark')).toBe('theme=dark')
      expect(await withCookie(path, 'other=1')).toBe('none')
      expect(await withCookie(path, 'other=2', 'SYD')).toBe('none')
      expect(await withCookie(path, 'theme=light')).toBe('theme=light')
      expect(await withCookie(path, 'session=ann')).toBe('session=ann')
      expect(site.origin.count(path)).toBe(4)
    })

    it('are all withheld under an exception, where signed-in readers then hit', async () => {
      const path = serve('assets', echo('cookie'))
      for (const cookie of ['session=ann', 'session=bob', undefined])
        expect(await withCookie(path, cookie)).toBe('none')
      expect(site.origin.count(path)).toBe(1)
    })

    it.each([403, 302])(
      'are sent after all for a file that gets %i without them, if a rule asks',
      async (status) => {
        const refusal = { status, headers: { location: '/login', 'cache-control': 'max-age=60' }, body: 'no' }
        const route = ({ headers }) => (headers.cookie ? cacheable(headers.cookie) : refusal)
        const path = serve('assets/guarded', route)
        for (const cookie of ['session=ann', undefined, 'session=bob', '_ga=1', 'session=ann'])
          expect(await withCookie(path, cookie)).toBe(cookie?.startsWith('session') ? cookie : 'no')
        expect(await withCookie(serve('assets', route), 'session=ann')).toBe('no')
      },
    )

    it('that were withheld are not replaced by the origin', async () => {
      const path = serve('assets', { headers: { 'set-cookie': ['session=new', 'other=1'] } })
      const given = async (cookie) => (await site.get(path, { headers: { cookie } })).headers['set-cookie']
      expect(await given('session=ann')).toEqual(['other=1'])
      const page = await site.get(path, { headers: { cookie: 'session=ann', 'sec-fetch-dest': 'document' } })
      expect(page.headers['set-cookie']).toEqual(['session=new', 'other=1'])
      expect(await given('_ga=1')).toEqual(['session=new', 'other=1'])
    })

    it('in the key give each value its own copy', async () => {
      const path = serve('key', ({ headers }) => ({ body: /lang=(\w+)/i.exec(headers.cookie)?.[1] ?? 'en' }))
      const cookies = ['lang=de', '_ga=1; lang=fr', undefined, 'LANG=it']
      for (const colo of site.colos)
        expect(await Promise.all(cookies.map((each) => withCookie(path, each, colo)))).toEqual([
          'de',
          'fr',
          'en',
          'it',
        ])
      expect(site.origin.count(path)).toBe(4)
      await purge(site, { urls: [path] })
      await withCookie(path, 'lang=de')
      expect(site.origin.count(path)).toBe(5)
    })
  })

  describe('what is unkeyed', () => {
    it('is sent on a miss, and tells no copies apart', async () => {
      const path = serve('unkeyed', { headers: { vary: 'Cookie' } })
      await site.get(`${path}?from=mail&utm_source=x&page=2`, { headers: { cookie: 'csrf=1' } })
      await site.get(`${path}?page=2&from=feed`, { colo: 'SYD', headers: { cookie: 'csrf=2' } })
      await site.get(`${path}?page=2`)
      expect(site.origin.seen(path)).toMatchObject([
        { url: `${path}?from=mail&page=2`, headers: { cookie: 'csrf=1' } },
      ])
    })

    it('is not stored if the origin keeps a page for each cookie', async () => {
      const path = serve('unkeyed', echo('cookie', VARYING))
      for (const cookie of ['csrf=ann', 'csrf=bob']) expect(await withCookie(path, cookie)).toBe(cookie)
    })

    it.each([301, 404])("puts no reader's %i before the next", async (status) => {
      const path = serve('unkeyed', ({ url }) =>
        url.includes('from=')
          ? { status, headers: { location: `/to?${url}`, 'cache-control': 'max-age=60' } }
          : cacheable('page'),
      )
      expect((await site.get(`${path}?from=ann`)).status).toBe(status)
      expect((await site.get(path)).text).toBe('page')
    })
  })

  it.each([
    ['x-api-key', 'partner', { 'cache-control': 's-maxage=60' }],
    ['cookie', 'club=ann', { 'cache-control': 'max-age=60' }],
    ['hx-request', 'true', {}],
    ['x-requested-with', 'XMLHttpRequest', {}],
  ])('strictSharing stores no reply to %s', async (name, value, labels) => {
    const path = serve('strict', echo(name, labels))
    expect((await site.get(path, { headers: { [name]: value } })).text).toBe(value)
    expect((await site.get(path, { colo: 'SYD' })).text).toBe('none')
    const inApp = await site.get(path, { colo: 'SYD', headers: { 'x-requested-with': 'com.example.app' } })
    expect(inApp.cacheStatus).toContain('; hit')
  })

  it('strictSharing gives no copy to a request with Authorization', async () => {
    const path = serve('strict', echo('authorization', { 'cache-control': 'public, s-maxage=60' }))
    for (const authorization of ['Basic ann', undefined, 'Basic ann', undefined])
      expect((await site.get(path, { headers: authorization && { authorization } })).text).toBe(
        authorization ?? 'none',
      )
  })

  it('an origin whose validators miss changes is asked for the whole', async () => {
    const route =
      (body) =>
      ({ headers }) =>
        headers['if-none-match'] ? { status: 304 } : cacheable(body, { etag: '"1"' })
    const path = serve('whole', route('old'))
    await site.get(path)
    site.origin.serve(route('new'), path)
    await site.controls.advance(3_601_000)
    expect((await site.get(path)).text).toBe('new')
  })

  it('a parameter sends its request past the cache', async () => {
    const path = serve('query', cacheable('page'))
    expect((await site.get(`${path}?preview=1`)).trail).toEqual([
      'shoal-edge-AMS; fwd=bypass; detail=rule-query',
    ])
  })

  it('a status has the lifetime that a rule gives it, among anonymous readers', async () => {
    const moved = serve('status', ({ headers }) => ({
      status: 302,
      headers: { location: headers.cookie ? '/mine' : '/all' },
    }))
    for (const colo of site.colos) await site.get(moved, { colo })
    expect(site.origin.count(moved)).toBe(1)
    expect((await site.get(moved, { headers: { cookie: 'who=ann' } })).headers.location).toBe('/mine')
    const segment = serve('status', { status: 404, headers: { 'cache-control': 'max-age=600' } })
    await site.get(segment)
    site.origin.serve(cacheable('segment'), segment)
    await site.controls.advance(1100)
    expect((await site.get(segment)).text).toBe('segment')
  })

  it('browsers get their own lifetime, however old the copy, and never on a private reply', async () => {
    const path = serve('browser', cacheable('page', { etag: '"1"', expires: '0' }))
    await site.get(path)
    await site.controls.advance(600_000)
    for (const headers of [{}, {}, { 'if-none-match': '"1"' }]) {
      const reply = await site.get(path, { headers })
      expect([reply.headers['cache-control'], reply.headers.age, reply.headers.expires]).toEqual([
        'max-age=60',
        undefined,
        undefined,
      ])
      expect(site.controls.now() - Date.parse(reply.headers.date)).toBeLessThan(60_000)
    }
    const mine = serve('browser', { headers: { 'cache-control': 'private' } })
    expect((await site.get(mine)).headers['cache-control']).toBe('private')
    expect((await site.get(path, { headers: { cookie: 'session=1' } })).headers['cache-control']).toBe(
      'max-age=3600',
    )
  })

  it('languages and devices fold into a few copies, though the origin sends no Vary', async () => {
    const path = serve('variant', ({ headers }) =>
      cacheable(
        `${headers['accept-language']} ${headers['x-device-class']} ${/Mobile/.test(headers['user-agent'])}`,
      ),
    )
    const visit = async (language, agent) =>
      (
        await site.get(path, {
          headers: { 'accept-language': language, 'user-agent': agent, 'x-device-class': 'tablet' },
        })
      ).text
    expect(await visit('de-AT,de;q=0.9', 'iPhone Mobile/15E148')).toBe('de mobile true')
    expect(await visit('fr,de;q=0.5', 'Android 14; Mobile')).toBe('de mobile true')
    expect((await site.get(path)).headers.vary).toBe('accept-language, user-agent')
    expect(await visit('ja', 'Windows')).toBe('en desktop false')
    expect(await visit('en-GB', 'Macintosh')).toBe('en desktop false')
    expect(site.origin.count(path)).toBe(2)
  })

  it.each([[['image/webp']], [['image/avif', 'image/webp']]])(
    'each of the formats %j costs one fetch',
    async (formats) => {
      const path = serve('image', ({ headers }) => {
        const type = formats.find((format) => headers.accept.includes(format)) ?? 'image/png'
        return cacheable(type, { 'content-type': type, vary: 'Accept' })
      })
      const accepts = [
        'image/webp,*/*',
        'image/avif,image/webp,image/*;q=0.8',
        'image/webp,image/avif,*/*',
        'image/*',
      ]
      const types = []
      for (const accept of [...accepts, ...accepts])
        types.push((await site.get(path, { headers: { accept } })).text)
      expect(types.slice(4)).toEqual(['image/webp', formats[0], formats[0], 'image/png'])
      expect(site.origin.count(path)).toBe(formats.length + 1)
    },
  )

  it("other caches' headers give a lifetime and tags, where a rule names them", async () => {
    const headers = {
      'surrogate-control': 'max-age=60',
      'cache-control': 'no-cache',
      'x-cache-tags': 'a,node:1',
    }
    const [named, unnamed] = [serve('other', { headers }), serve('plain', { headers })]
    for (const colo of site.colos) for (const path of [named, unnamed]) await site.get(path, { colo })
    expect([site.origin.count(named), site.origin.count(unnamed)]).toEqual([1, 2])
    await purge(site, { tags: ['node:1'] })
    const { headers: sent } = await site.get(named)
    expect([site.origin.count(named), sent['surrogate-control'], sent['cache-control']]).toEqual([
      2,
      undefined,
      'no-cache',
    ])
  })

  describe('headers', () => {
    it.each(['GET', 'POST'])(
      'are set and removed for a %s, and a secret identifies nobody',
      async (method) => {
        const path = serve('headers', cacheable('page', { 'x-powered-by': 'PHP' }))
        for (const name of ['ann', 'bob', 'cy']) {
          const { headers } = await site.get(path, {
            method,
            headers: { 'x-debug-user': name, x_site: name },
          })
          expect([headers['x-frame-options'], headers['x-powered-by']]).toEqual(['DENY', undefined])
        }
        const [{ headers }, ...others] = site.origin.seen(path)
        expect(headers).toMatchObject({ authorization: 'Bearer hush', 'x-site': 'main' })
        expect([headers['x-debug-user'], headers.x_site, others.length]).toEqual([
          undefined,
          undefined,
          method === 'GET' ? 0 : 2,
        ])
      },
    )

    it('are not sent without their secret', async () => {
      const path = serve('unset', cacheable('page'))
      expect([(await site.get(path)).status, site.origin.count(path)]).toEqual([500, 0])
      await expect.poll(() => site.logged.join()).toContain('the secret NEVER_SET')
    })
  })

  describe('origins', () => {
    it('are chosen by path', async () => {
      const path = second.serve(cacheable('second'), `/api/${++paths}`)
      expect((await site.get(path)).text).toBe('second')
      expect((await site.get('', { path: '/api/..%2fadmin' })).status).toBe(400)
    })

    it.each([
      [{ rules: [] }],
      [{ extraRules: [{ origin: 'https://elsewhere.example' }] }],
      [{ extraRules: [{ setResponseHeaders: { 'x-shown': { secret: 'ORIGIN_TOKEN' } } }] }],
    ])('and secrets cannot be moved at run time by %j', async (patch) => {
      const reply = await site.admin('PATCH', 'settings', patch)
      expect([reply.status, reply.json.detail]).toEqual([400, expect.stringContaining('needs a deploy')])
    })

    it.each([
      ['answers 502', { status: 502 }],
      ['hangs up', (request) => void request.socket.destroy()],
    ])('give way to the fallback for a while when one %s', async (_, down) => {
      const path = serve('backed', down)
      second.serve(cacheable('sorry', { 'last-modified': 'Mon, 01 Jan 2001 00:00:00 GMT' }), path)
      const { text, headers, cacheStatus } = await site.get(path)
      expect([text, headers['cache-control'], cacheStatus]).toEqual([
        'sorry',
        'no-store',
        expect.stringContaining('detail=fallback-origin'),
      ])
      expect((await site.get(path, { headers: { cookie: 'session=1' } })).text).toBe('sorry')
      expect((await site.get(path, { method: 'POST' })).status).toBe(502)
      expect(await site.get(path, { headers: { range: 'bytes=2-' } })).toMatchObject({
        status: 200,
        text: 'sorry',
      })
      site.origin.serve(
        ({ headers }) => (headers['if-modified-since'] ? { status: 304 } : cacheable('back')),
        path,
      )
      await site.controls.advance(11_000)
      expect((await site.get(path, { colo: 'SYD' })).text).toBe('back')
    })

    it('give way when one is silent, but not for a 500', async () => {
      const gate = barrier()
      const [silent, odd] = [serve('backed/slow', () => gate.passed), serve('backed', { status: 500 })]
      for (const path of [silent, odd]) second.serve(cacheable('sorry'), path)
      expect([(await site.get(silent)).text, (await site.get(odd)).status]).toEqual(['sorry', 500])
      gate.open()
    })

    it.each(['backed', 'backed/swr'])('give way to a stale copy first, under /%s/', async (folder) => {
      const path = serve(folder, cacheable('old'))
      second.serve(cacheable('sorry'), path)
      await site.get(path)
      site.origin.serve({ status: 503 }, path)
      await site.controls.advance(3_601_000)
      expect((await site.get(path)).text).toBe('old')
      await site.origin.reached(path, 2)
      expect([(await site.get(path, { colo: 'SYD' })).text, second.count(path)]).toEqual(['old', 0])
    })

    it("keep neither one client's apology, nor one in place of a copy or a warmed URL", async () => {
      const path = serve('backed/bare', ({ headers }) => {
        if (headers['user-agent'] !== 'Browser') return { status: 503 }
        return headers['if-none-match'] ? { status: 304 } : cacheable('page', { etag: '"1"' })
      })
      second.serve(cacheable('sorry'), path)
      const as = (agent) => site.get(path, { headers: { 'user-agent': agent } })
      expect((await site.admin('POST', 'push', { urls: [path] })).json.warmed).toBe(0)
      expect([(await as('Bot')).text, (await as('Browser')).text]).toEqual(['sorry', 'page'])
      await site.controls.advance(3_601_000)
      expect((await as('Bot')).text).toBe('sorry')
      expect((await as('Browser')).cacheStatus).toContain('fwd-status=304')
    })
  })
})
