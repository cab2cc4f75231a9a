import { once } from 'node:events'
import { connect } from 'node:net'
import Cloudflare from 'cloudflare'
import { afterEach, describe, expect, it, vi } from 'vitest'
import { purging } from '../../../src/tools/next/index.ts'
import { send } from '../../support/client.ts'
import { run, SHOAL } from '../../support/command.ts'
import { edgesAt, eventually } from '../../support/fleet.ts'
import { cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'
import { expectProblem, passMaxLag } from './helpers.ts'

const TOKEN = 'purge-token'
const BEARER = { authorization: `Bearer ${TOKEN}` }
const basic = (pair) => ({ authorization: `Basic ${btoa(pair)}` })

const site = useSite(
  {
    topology: { preset: 'single' },
    purge: { from: ['192.0.2.0/24', '2a06::/16'] },
    rules: [
      { ignoreQuery: ['utm_*'], tagHeaders: ['x-magento-tags'] },
      { path: '/app/*', purgeAllQueries: true },
    ],
  },
  { ...edgesAt('IAD', 'AMS'), secrets: { SHOAL_PURGE_TOKEN: `${TOKEN}\n` } },
)

let pages = 0

/** A page that is cached at one edge, while purges go to the other. */
async function cached({
  path = `/page-${++pages}`,
  query = '',
  host = 'www.example.com',
  headers = {},
} = {}) {
  const get = () => site.get(path + query, { colo: 'AMS', headers: { host } })
  site.origin.serve(cacheable('page', { etag: '"1"', ...headers }), path)
  await get()
  const fetches = () =>
    site.origin.requests.filter(({ url, method }) => url === path + query && method === 'GET')
  return {
    path,
    url: `https://${host}${path}${query}`,
    async state() {
      await passMaxLag(site)
      const before = fetches().length
      await get()
      const fetched = fetches()[before]
      if (!fetched) return 'kept'
      return fetched.headers['if-none-match'] ? 'stale' : 'purged'
    },
  }
}

async function statesOf(...all) {
  const states = []
  for (const page of all) states.push(await page.state())
  return states
}

function purge(path, headers = {}, authority = BEARER) {
  return site.get(path, { method: 'PURGE', headers: { host: 'www.example.com', ...authority, ...headers } })
}

describe('PURGE', () => {
  it('purges one URL as the rules store it, and does not reach the origin', async () => {
    const page = await cached()
    const [other, elsewhere] = [await cached(), await cached({ path: page.path, host: 'other.example' })]
    const reply = await purge(`${page.path}?utm_source=x`, {
      'x-purge-method': 'default',
      'shoal-scheme': 'https',
    })
    expect(reply.json).toMatchObject({ status: 'ok', maxLagMs: 5000 })
    expect(reply.headers['cache-control']).toBe('no-store')
    expect(await statesOf(page, other, elsewhere)).toEqual(['purged', 'kept', 'kept'])
    expect(site.origin.seen(page.path).map(({ method }) => method)).not.toContain('PURGE')
  })

  it.each(['http', 'https'])('takes a whole %s URL, as a forward proxy gets it', async (scheme) => {
    const page = await cached()
    const path = `${scheme}://www.example.com${page.path}`
    await send(site.fleet.url, { method: 'PURGE', path, headers: { host: 'www.example.com', ...BEARER } })
    expect(await page.state()).toBe('purged')
  })

  it('purges a prefix, and all of one host', async () => {
    const [post, outside] = [await cached({ path: '/blog/post' }), await cached({ path: '/blogs' })]
    const elsewhere = await cached({ host: 'other.example' })
    await purge('/blog/.*', { 'x-purge-method': 'regex' })
    expect(await statesOf(post, outside)).toEqual(['purged', 'kept'])
    await purge('/.*', { 'x-purge-method': 'regex' })
    expect(await statesOf(outside, elsewhere)).toEqual(['purged', 'kept'])
  })

  it.each([
    ['surrogate-key', { 'surrogate-key': 'a b' }, 'purged'],
    ['surrogate-key', { 'surrogate-key': 'b', 'fastly-soft-purge': '1' }, 'stale'],
    ['xkey', { 'xkey-softpurge': 'b' }, 'stale'],
    ['x-magento-tags', { 'x-magento-tags-pattern': '((^|,)a(,|$))|((^|,)b(,|$))' }, 'purged'],
  ])('purges the tags in %s by %j', async (name, headers, state) => {
    const [tagged, home] = [await cached({ headers: { [name]: 'b' } }), await cached({ path: '/' })]
    expect((await purge('/', headers)).status).toBe(200)
    expect(await statesOf(tagged, home)).toEqual([state, 'kept'])
  })

  it.each([
    ['/(a|b)/.*', { 'x-purge-method': 'regex' }, '/(a|b)/.*'],
    ['/a\\.b/.*', { 'x-purge-method': 'regex' }, 'the pattern is'],
    ['/', { 'x-purge-method': 'ban' }, '"ban"'],
    ['/', { 'x-ban-regex': '^/a' }, 'x-ban-regex'],
    ['/', { 'x-cache-tags-pattern': 'p-1|p-2' }, 'tagHeaders'],
  ])('refuses %s with %j', async (path, headers, detail) => {
    const home = await cached({ path: '/' })
    const reply = await send(site.fleet.url, {
      method: 'PURGE',
      path,
      headers: { host: 'www.example.com', ...BEARER, ...headers },
    })
    expectProblem(reply, 400, detail)
    expect(await home.state()).toBe('kept')
  })

  it('says so when the log fails', async () => {
    await site.controls.inject({ objects: 'purge-log', mode: 'fail', methods: ['append'] })
    expectProblem(await purge('/a'), 503, 'not purged')
    await site.controls.inject()
    expect((await purge('/a')).status).toBe(200)
  })

  it('completes for clients that hang up before the log has heard', async () => {
    const all = await Promise.all(Array.from({ length: 12 }, () => cached()))
    const position = async () => (await site.admin('GET', 'stats')).json.purgeLog.seq
    const before = await position()
    const calls = () => site.metered('*purge-log*append*')
    const earlier = await calls()
    await site.controls.inject({ objects: 'purge-log', mode: 'hang', methods: ['append'] })
    const sockets = all.map(({ path }) => {
      const socket = connect(Number(new URL(site.fleet.edges[0].directUrl).port), '127.0.0.1')
      socket.write(`PURGE ${path} HTTP/1.1\r\nHost: www.example.com\r\nFastly-Key: ${TOKEN}\r\n\r\n`)
      return socket
    })
    await eventually(calls).toBe(earlier + all.length)
    await Promise.all(sockets.map((socket) => once(socket.resetAndDestroy(), 'close')))
    await site.controls.inject()
    await eventually(position).toBe(before + all.length)
    expect(new Set(await statesOf(...all))).toEqual(new Set(['purged']))
  })
})

describe('authority', () => {
  const WAYS = [BEARER, basic(`any:${TOKEN}`), { 'fastly-key': TOKEN }, { 'x-auth-key': TOKEN }]

  function purgeFrom(address, path, headers = {}) {
    return send(site.fleet.edges[0].directUrl + path, {
      method: 'PURGE',
      headers: { host: 'www.example.com', 'cf-connecting-ip': address, ...headers },
    })
  }

  it('comes from either token, or a listed address', async () => {
    for (const way of [...WAYS, { authorization: `Bearer ${site.fleet.adminToken}` }])
      expect((await purge('/a', {}, way)).json.status).toBe('ok')
    expect((await purgeFrom('192.0.2.7', '/a')).json.status).toBe('ok')
  })

  it.each([
    ['198.51.100.1', {}],
    ['198.51.100.1', { authorization: 'Bearer wrong' }],
    ['198.51.100.1', { 'x-forwarded-for': '192.0.2.7', 'x-real-ip': '192.0.2.7' }],
    ['192.0.2.7', { 'cf-worker': 'example.com' }],
    ['2a06:98c0:3600::103', {}],
  ])('is lacking from %s with %j, so the origin gets the request', async (address, headers) => {
    const path = site.origin.serve({ status: 405, body: 'from the origin' })
    expect((await purgeFrom(address, path, headers)).text).toBe('from the origin')
    expect(site.origin.seen(path)).toMatchObject([{ method: 'PURGE' }])
  })

  it('opens no other route to the purge token, and no route to an address', async () => {
    for (const [method, route] of [
      ['GET', 'stats'],
      ['PATCH', 'settings'],
      ['POST', 'push'],
    ])
      expectProblem(await send(site.fleet.adminUrl + route, { method, headers: BEARER }), 401, 'admin token')
    const headers = { 'cf-connecting-ip': '192.0.2.7' }
    const reply = await send(`${site.fleet.edges[0].directUrl}/_shoal/purge`, { method: 'POST', headers })
    expectProblem(reply, 401, 'purge token')
    expectProblem(await site.admin('PATCH', 'settings', { 'purge.from': ['::/0'] }), 400, 'run time')
  })

  it.each(['GET', 'POST'])(
    'keeps both tokens from the origin in a %s, and sends other keys on',
    async (method) => {
      const path = site.origin.serve({ headers: { 'cache-control': 'no-store' } })
      const { adminToken } = site.fleet
      for (const headers of [...WAYS, { 'x-auth-key': adminToken }, basic(`${adminToken}:`)]) {
        await site.get(path, { method, headers })
        expect(site.origin.seen(path).at(-1).headers).not.toHaveProperty(Object.keys(headers)[0])
      }
      await site.get(path, { method, headers: { ...BEARER, 'x-auth-key': 'theirs' } })
      expect(site.origin.seen(path)).toHaveLength(7)
      expect(site.origin.seen(path).at(-1).headers['x-auth-key']).toBe('theirs')
    },
  )
})

describe('with one host and no admin token', () => {
  const lone = useSite(
    {
      origin: undefined,
      hosts: [{ host: 'www.example.com', origin: 'https://origin.invalid' }],
      topology: { preset: 'single' },
    },
    { ...edgesAt('IAD'), adminToken: null, secrets: { SHOAL_PURGE_TOKEN: TOKEN } },
  )
  const purgeOf = (host) => lone.get('/a', { method: 'PURGE', headers: { host, ...BEARER } })

  it('the purge token purges, and the other routes stay closed', async () => {
    const call = (route) =>
      send(lone.fleet.adminUrl + route, { method: 'POST', headers: BEARER, body: '{"tags":["a"]}' })
    expect((await purgeOf('www.example.com')).json.status).toBe('ok')
    expect((await call('purge')).json.purged).not.toHaveProperty('allQueries')
    expect((await call('cloudflare/zones/a/purge_cache')).json.success).toBe(true)
    expectProblem(await call('push'), 403, 'SHOAL_ADMIN_TOKEN')
  })

  it('a PURGE for another host is no success', async () => {
    expectProblem(await purgeOf('other.example'), 400, 'no origin serves other.example')
  })
})

describe('all queries', () => {
  it('are purged by the command, with only the purge token', async () => {
    const page = await cached({ query: '?a=1' })
    const longer = await cached({ path: `${page.path}x` })
    const env = { SHOAL_URL: site.fleet.url, SHOAL_PURGE_TOKEN: TOKEN }
    const { stdout } = await run([...SHOAL, 'purge', page.path, '--all-queries'], { env })
    expect(stdout).toContain(`${page.path}, with any query`)
    expect(await statesOf(page, longer)).toEqual(['purged', 'kept'])
  })

  it('are purged where a rule says so', async () => {
    const [ruled, plain] = [
      await cached({ path: '/app/a', query: '?_rsc=1' }),
      await cached({ query: '?_rsc=1' }),
    ]
    await Promise.all([purge(ruled.path), purge(plain.path)])
    expect(await statesOf(ruled, plain)).toEqual(['purged', 'kept'])
  })
})

describe("Cloudflare's SDK", () => {
  const zone_id = '023e105f4ecef8ad9ca31a8372d0c353'
  const cacheOf = (credentials = { apiToken: TOKEN }, base = 'cloudflare') =>
    new Cloudflare({ baseURL: site.fleet.adminUrl + base, maxRetries: 0, ...credentials }).cache

  it.each([
    ['files', ({ url }) => ({ files: [url] })],
    ['files with headers', ({ url }) => ({ files: [{ url, headers: { 'CF-Device-Type': 'mobile' } }] })],
    ['tags', () => ({ tags: ['sdk'] })],
    ['hosts', () => ({ hosts: ['shop.example'] })],
    ['prefixes', ({ path }) => ({ prefixes: [`shop.example${path.slice(0, 4)}`] })],
    ['a prefix with no path', () => ({ prefixes: ['shop.example'] })],
  ])('purges %s', async (_, body) => {
    const page = await cached({ host: 'shop.example', headers: { 'surrogate-key': 'sdk' } })
    const other = await cached()
    expect(await cacheOf().purge({ zone_id, ...body(page) })).toEqual({ id: zone_id })
    expect(await statesOf(page, other)).toEqual(['purged', 'kept'])
  })

  it('invalidates softly, and purges everything with a key under /client/v4', async () => {
    const page = await cached()
    await cacheOf().invalidate({ zone_id, files: [page.url] })
    expect(await page.state()).toBe('stale')
    const cache = cacheOf(
      { apiToken: null, apiEmail: 'a@example.com', apiKey: TOKEN },
      'cloudflare/client/v4',
    )
    await cache.purge({ zone_id, purge_everything: true })
    expect(await page.state()).toBe('purged')
  })

  it("answers DELETE, as Cloudflare's WordPress plug-in sends it", async () => {
    const { json } = await site.admin('DELETE', 'cloudflare/zones/any/purge_cache', undefined)
    expect(json).toMatchObject({
      success: false,
      result: null,
      errors: [{ message: expect.stringContaining('names nothing') }],
    })
    const body = JSON.stringify({ tags: ['a'] })
    const url = `${site.fleet.adminUrl}cloudflare/zones/any/purge_cache`
    const reply = await fetch(url, { method: 'DELETE', headers: BEARER, body })
    expect(await reply.json()).toEqual({ success: true, errors: [], messages: [], result: { id: 'any' } })
  })

  it('gets errors that it can read', async () => {
    await expect(cacheOf({ apiToken: 'wrong' }).purge({ zone_id, tags: ['a'] })).rejects.toMatchObject({
      status: 401,
      errors: [{ code: 10_000 }],
    })
    await expect(cacheOf().purge({ zone_id, files: ['a.css'] })).rejects.toMatchObject({
      status: 400,
      errors: [{ message: expect.stringContaining('files[0] is "a.css"') }],
    })
  })
})

describe('the cache handler for Next.js', () => {
  afterEach(() => {
    vi.unstubAllEnvs()
    vi.restoreAllMocks()
  })

  /** Around a handler of the site's own, which notes its calls. */
  function handlerWith(token, revalidated = []) {
    vi.stubEnv('SHOAL_URL', site.fleet.url)
    vi.stubEnv('SHOAL_PURGE_TOKEN', token)
    class Own {
      async set() {}
      async revalidateTag(...given) {
        revalidated.push(given)
      }
    }
    return new (purging(Own))({})
  }

  it('purges the pages that it tagged, and lets none be served stale', async () => {
    const revalidated = []
    const handler = handlerWith(TOKEN, revalidated)
    const pageWith = async (tags) => {
      const headers = { 'x-next-cache-tags': tags }
      await handler.set('key', { headers })
      return cached({ headers: { xkey: headers.xkey } })
    }
    const [tagged, other] = [await pageWith('_N_T_/layout,my posts'), await pageWith('_N_T_/layout')]
    await handler.revalidateTag(['my posts'], { expire: 3600 })
    expect(revalidated).toEqual([[['my posts']]])
    await eventually(() => tagged.state()).toBe('purged')
    expect(await other.state()).toBe('kept')
  })

  it('tries again after a failure', async () => {
    const page = await cached({ query: '?_rsc=1' })
    await site.controls.inject({ objects: 'purge-log', mode: 'fail', methods: ['append'] })
    const calls = vi.spyOn(globalThis, 'fetch')
    const revalidating = handlerWith(TOKEN).revalidateTag(`_N_T_${page.path}`)
    await eventually(() => calls.mock.settledResults[0]?.value?.status).toBe(503)
    await site.controls.inject()
    await revalidating
    await eventually(() => page.state(), 200).toBe('purged')
  })

  it('logs a refusal, and does not fail the action', async () => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {})
    await handlerWith('wrong').revalidateTag('posts')
    await eventually(() => log.mock.calls[0]?.[0]).toMatch(/^shoal: not purged: posts: .* answered 401/)
  })
})
