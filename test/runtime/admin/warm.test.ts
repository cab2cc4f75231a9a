import { gzipSync } from 'node:zlib'
import { afterAll, describe, expect, it } from 'vitest'
import { MiB } from '../../../src/core/util/units.ts'
import { file } from '../../support/files.ts'
import { cacheable, startOrigin } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'
import { expectProblem, holdersOf, inspect, sitemapOf } from './helpers.ts'

const NODES = ['weur', 'eeur', 'enam', 'wnam', 'apac-ne', 'apac-se', 'oc']

const shop = await startOrigin()
const stranger = await startOrigin()
const site = useSite({
  push: { shared: 'off' },
  topology: { shards: 2 },
  hosts: [{ host: 'shop.test', origin: `${shop.url}/base` }],
})
const push = (body) => site.admin('POST', 'push', body)
const page = () => site.origin.serve(cacheable('page'))
const serveMap = (body, headers) => site.origin.serve({ body, headers })

afterAll(() => {
  shop.stop()
  stranger.stop()
})

describe('warming', () => {
  it('puts each URL in every node for one request to the origin, which never sees the token', async () => {
    const paths = Array.from({ length: 12 }, page)
    const { json } = await push({ urls: [...paths, `${site.fleet.url}${paths[0]}#again`] })
    expect(json).toMatchObject({ warmed: 12, failed: 0 })
    expect(json.urls[0]).toEqual({ url: site.fleet.url + paths[0], held: NODES, problems: {} })
    for (const path of paths) {
      expect((await site.get(path, { colo: 'SYD' })).cacheStatus).toMatch(/^shoal-(shield-oc|edge-SYD); hit/)
      expect(site.origin.count(path)).toBe(1)
    }
    expect(JSON.stringify(site.origin.requests)).not.toContain(site.fleet.adminToken)
  })

  it('asks the origin once for what cannot be stored, and says why', async () => {
    const secret = site.origin.serve({ body: 'mine', headers: { 'cache-control': 'private' } })
    const { json } = await push({ urls: [secret, '/missing'] })
    expect(json).toMatchObject({ warmed: 0, failed: 2 })
    expect(json.urls.map(({ problems }) => problems)).toEqual([
      { enam: 'not cacheable: private (status 200)' },
      { enam: 'the origin answered 404' },
    ])
    expect(site.origin.count(secret)).toBe(1)
  })

  it('takes a listed host, and maps an origin to its public host', async () => {
    const path = page()
    shop.serve(cacheable('cart'), '*')
    const { json } = await push({
      urls: ['https://shop.test/a', `${shop.url}/base/b`, site.origin.url + path],
    })
    expect(json.urls.map(({ url }) => url)).toEqual([
      'https://shop.test/a',
      'http://shop.test/b',
      site.fleet.url + path,
    ])
    expect(json.warmed).toBe(3)
  })

  it('refuses other hosts, and then fetches nothing', async () => {
    const path = page()
    expectProblem(
      await push({ urls: [path, `${stranger.url}/a`] }),
      400,
      /urls\[1\].*not within a configured host/,
    )
    expectProblem(await push({ sitemap: `${stranger.url}/map.xml` }), 400, 'not within a configured host')
    expectProblem(await push({ urls: [`${shop.url}/outside-base`] }), 400, 'not within a configured host')
    expect(site.origin.count(path)).toBe(0)
    await push({ urls: [stranger.url.replace('http:', '')] })
    expect(stranger.requests).toEqual([])
  })

  it('refuses unknown fields and too many URLs', async () => {
    expectProblem(await push({ url: '/a' }), 400, 'unknown field "url"')
    expectProblem(await push({ urls: Array(1001).fill('/a') }), 400, 'limit of 1000')
  })
})

describe('a sitemap', () => {
  it('is followed through an index and gzip, within the site', async () => {
    const paths = [page(), page(), page()]
    const parts = [
      serveMap(gzipSync(sitemapOf([site.fleet.url + paths[0], `${stranger.url}/page`]))),
      serveMap(gzipSync(gzipSync(sitemapOf([site.origin.url + paths[1]]))), { 'content-encoding': 'gzip' }),
      serveMap(`\ufeff${site.fleet.url}${paths[2]}\r\n`),
    ]
    site.origin.serve(
      { body: sitemapOf([...parts, '/index.xml', `${stranger.url}/map`], 'sitemapindex') },
      '/index.xml',
    )
    const { json } = await push({ sitemap: '/index.xml' })
    expect(json).toMatchObject({ warmed: 3, skipped: [`${stranger.url}/map`, `${stranger.url}/page`] })
    expect(await holdersOf(site, paths[1])).toEqual(NODES)
    expect(site.origin.count('/index.xml')).toBe(1)
    expect(stranger.requests).toEqual([])
  })

  it('that is missing, moved, damaged or something else is named as such', async () => {
    const moved = site.origin.serve({ status: 302, headers: { location: `${stranger.url}/map` } })
    expectProblem(await push({ sitemap: '/none.xml' }), 502, 'the origin answered 404')
    expectProblem(await push({ sitemap: moved }), 502, 'the origin answered 302, naming')
    expectProblem(
      await push({ sitemap: serveMap(gzipSync(sitemapOf(['/a'])).subarray(0, 30)) }),
      502,
      'could not be read',
    )
    expectProblem(await push({ sitemap: serveMap('<html></html>') }), 400, 'is not a sitemap')
    expect(stranger.requests).toEqual([])
  })

  it('is bounded in bytes, files and URLs', async () => {
    const many = (count) => Array.from({ length: count }, (_, n) => `/many/${n}`)
    expectProblem(
      await push({ sitemap: serveMap(gzipSync(Buffer.alloc(17 * 2 ** 20))) }),
      400,
      'limit of 16 MiB',
    )
    expectProblem(
      await push({ sitemap: serveMap(sitemapOf(many(41), 'sitemapindex')) }),
      400,
      'limit of 40 files',
    )
    const long = serveMap(sitemapOf(many(1001)))
    expectProblem(await push({ sitemap: long }), 400, 'limit of 1000 a call')
    expect((await site.admin('GET', `sitemap?url=${long}`)).json.urls).toHaveLength(1001)
  })
})

it('runs a round, which brings a popular object to a node that lacks it', async () => {
  const path = page()
  for (const colo of ['AMS', 'WAW', 'SJC', 'NRT']) for (let n = 0; n < 10; n++) await site.get(path, { colo })
  expect(await holdersOf(site, path)).not.toContain('oc')
  const round = async () => {
    expect((await push({})).json.unreachable).toEqual([])
    return holdersOf(site, path)
  }
  await expect.poll(round).toContain('oc')
})

describe('inspect', () => {
  it('shows variants, counts and freshness, and then a purge', async () => {
    const path = site.origin.serve(cacheable('hello', { vary: 'accept-language', 'cache-tag': 'Greeting' }))
    await site.get(path)
    await site.get(path, { headers: { 'accept-language': 'nl' } })
    await site.controls.advance(60_000)
    const { edge, nodes } = await inspect(site, path)
    const copy = { status: 200, size: 5, vary: ['accept-language'], tags: ['greeting'], standing: 'clean' }
    expect(edge).toMatchObject({ colo: 'AMS', copies: [copy] })
    expect(nodes[0]).toMatchObject({ node: 'weur', demand: 2, copies: [copy, copy] })
    const [{ age, ttl }] = nodes[0].copies
    expect(age).toBeGreaterThanOrEqual(60_000)
    expect(age + ttl).toBe(3_600_000)
    expect((await inspect(site, path, 'BKK')).edge).toEqual({ colo: 'BKK', copies: [] })
    await site.admin('POST', 'purge', { urls: [path], soft: true })
    const after = await inspect(site, path)
    expect([...after.edge.copies, ...after.nodes[0].copies].map(({ standing }) => standing)).toEqual([
      'soft',
      'soft',
      'soft',
    ])
  })

  it('shows the copies under every key header, and the slices of a file as one', async () => {
    await site.admin('PATCH', 'settings', { rules: [{ path: '/keyed', keyHeaders: ['x-device'] }] })
    site.origin.serve(({ headers }) => cacheable(headers['x-device']), '/keyed')
    for (const device of ['tv', 'phone']) await site.get('/keyed', { headers: { 'x-device': device } })
    expect((await inspect(site, '/keyed')).nodes[0]).toMatchObject({
      demand: 2,
      copies: [{ size: 2 }, { size: 5 }],
    })
    const video = site.origin.serve(file(8 * MiB))
    for (const start of [5 * MiB, 3 * MiB])
      await site.get(video, { headers: { range: `bytes=${start}-${start}` } })
    await expect
      .poll(async () => (await inspect(site, video)).nodes[0].copies)
      .toMatchObject([{ slice: { start: 3 * MiB, total: 8 * MiB } }])
  })

  it('needs a URL', async () => {
    expectProblem(await site.admin('GET', 'inspect'), 400, 'url is missing')
    expectProblem(await site.admin('GET', 'inspect?url=news'), 400, 'url is "news"')
  })
})

it('names the nodes that could not be reached, and warms the rest even without the root', async () => {
  const path = page()
  await site.controls.inject({ objects: 'shield/enam/*', mode: 'fail' })
  const { json } = await push({ urls: [path] })
  expect(json).toMatchObject({ warmed: 0, failed: 1 })
  expect(json.urls[0].problems).toEqual({ enam: 'unreachable: injected failure' })
  expect(json.urls[0].held).toEqual(NODES.filter((node) => node !== 'enam'))
  expect((await inspect(site, path)).nodes).toContainEqual({ node: 'enam', problem: 'injected failure' })
})
