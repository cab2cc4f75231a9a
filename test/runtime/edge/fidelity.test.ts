import { gunzipSync, gzipSync } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { send } from '../../support/client.ts'
import { dice } from '../../support/dice.ts'
import { file, noise } from '../../support/files.ts'
import { edgesAt, purge } from '../../support/fleet.ts'
import { cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

// What the origin sent is what arrives, and what the client asked is what counts.

const MiB = 2 ** 20
const GZIP = { 'accept-encoding': 'gzip' }
const site = useSite(
  {
    rules: [
      { path: '/c*', ignoreQuery: ['utm_*'] },
      { path: '/sorted/*', sortQuery: true },
      { path: '/next/*', staleIfError: '1h' },
      { path: '/minute/*', ttl: '60s' },
    ],
  },
  edgesAt('AMS', 'IAD', 'SYD'),
)

describe('codings', () => {
  it.each([
    [{ 'cache-control': 'max-age=60, no-transform' }, {}],
    [{ 'cache-control': 'private, no-transform' }, {}],
    [{ 'content-type': 'application/x-gzip' }, {}],
    [{}, { 'cache-control': 'no-transform' }],
  ])('stay on an archive with %j, asked for with %j', async (labels, headers) => {
    const archive = gzipSync(noise(5000))
    const path = site.origin.serve(cacheable(archive, { 'content-encoding': 'gzip', etag: '"a"', ...labels }))
    for (const request of [{}, {}, { colo: 'SYD' }, { method: 'POST' }]) {
      const reply = await site.get(path, { ...request, headers })
      expect(reply.headers).toMatchObject({ 'content-encoding': 'gzip', etag: '"a"' })
      expect(reply.bytes.equals(archive)).toBe(true)
    }
  })

  it.each([{ vary: 'Accept-Encoding' }, {}])(
    "are the origin's own in any order of requests (%j)",
    async (vary) => {
      const headers = { 'content-type': 'text/plain', ...vary }
      const [plain, coded] = [file(5 * MiB, { headers }), gzipSync(noise(5 * MiB), { level: 0 })]
      const route = (request, response) => {
        if (!request.headers['accept-encoding']?.includes('gzip')) return plain(request, response)
        return cacheable(coded, { ...headers, 'content-encoding': 'gzip', 'content-length': coded.length })
      }
      const identity = { 'accept-encoding': 'identity' }
      const requests = [
        { method: 'HEAD', headers: GZIP },
        { headers: { ...identity, range: 'bytes=0-99' } },
        { headers: identity },
        { headers: GZIP },
        { method: 'HEAD' },
      ]
      const shape = ({ status, headers, bytes }) => [
        status,
        bytes.length,
        ...['content-encoding', 'content-length', 'content-range', 'etag'].map((name) => headers[name]),
      ]
      const order = dice(1)
      for (const first of requests.keys()) {
        const path = site.origin.serve(route)
        const rest = Array.from({ length: 3 }, () => order.pick(requests))
        for (const request of [requests[first], requests[(first + 1) % 5], ...rest]) {
          const through = await site.get(path, { ...request, colo: order.pick(site.colos) })
          expect(shape(through)).toEqual(shape(await send(site.origin.url + path, request)))
        }
      }
    },
  )

  it('let a coded download be resumed', async () => {
    const plain = file(60_000, { headers: { 'content-type': 'text/plain' } })
    const coded = file(500, { headers: { 'content-type': 'text/plain', 'content-encoding': 'gzip' } })
    const path = site.origin.serve((request, response) =>
      (request.headers['accept-encoding'] === 'gzip' ? coded : plain)(request, response),
    )
    for (const colo of ['AMS', 'AMS', 'SYD']) {
      const rest = await site.get(path, { colo, headers: { ...GZIP, range: 'bytes=100-' } })
      expect(rest.headers).toMatchObject({ 'content-range': 'bytes 100-499/500', 'content-encoding': 'gzip' })
    }
  })

  it("revalidate Apache's marked tag", async () => {
    const path = site.origin.serve(({ headers }) =>
      headers['if-none-match']?.split(', ').includes('"abc"')
        ? { status: 304, headers: { etag: '"abc"' } }
        : cacheable(gzipSync('page'), { etag: '"abc-gzip"', 'content-encoding': 'gzip' }),
    )
    await site.get(path, { headers: GZIP })
    await purge(site, { urls: [path], soft: true })
    const reply = await site.get(path, { headers: GZIP })
    expect([`${gunzipSync(reply.bytes)}`, reply.headers.etag]).toEqual(['page', '"abc-gzip"'])
    expect(reply.trail[0]).toContain('fwd-status=304')
  })
})

describe('a one-time link', () => {
  const SIZE = 3 * MiB
  const oneTime = (control = 'private') => {
    const download = file(SIZE, {
      headers: { 'cache-control': control, 'last-modified': 'Mon, 01 Jan 2001 00:00:00 GMT' },
    })
    let isUsed = false
    return site.origin.serve((request, response) => {
      if (isUsed) return { status: 410 }
      isUsed = request.method === 'GET'
      return download(request, response)
    })
  }

  it.each([
    ['private', { range: 'bytes=0-' }, 0, SIZE],
    ['no-cache', { range: 'bytes=5-' }, 5, SIZE],
    ['no-cache', { range: 'bytes=2000000-' }, 2_000_000, SIZE],
    ['public', { range: 'bytes=1500000-' }, 1_500_000, SIZE],
    ['public', { range: 'bytes=-2500000' }, SIZE - 2_500_000, SIZE],
    ['private', { range: 'bytes=5-2500000' }, 5, 2_500_001],
    ['private', { range: 'bytes=-100' }, SIZE - 100, SIZE],
    ['private', { range: 'bytes=2000000-', 'if-range': '"v1"' }, 2_000_000, SIZE],
    ['private', { range: 'bytes=2000000-', 'if-range': '"v0"' }, 0, SIZE],
  ])('that is %s gives %j with one fetch', async (control, headers, start, end) => {
    const path = oneTime(control)
    expect((await site.get(path, { headers })).bytes.equals(noise(end - start, 1, start))).toBe(true)
    expect(site.origin.count(path)).toBe(1)
  })

  it('is not used up by a HEAD', async () => {
    const path = oneTime()
    expect((await site.get(path, { method: 'HEAD' })).headers['content-length']).toBe(`${SIZE}`)
    expect((await site.get(path)).bytes.length).toBe(SIZE)
  })
})

describe("where the origin refuses our form of a request, the client's own counts", () => {
  const signed = (isRight, path) =>
    site.origin.serve(
      (request) => (isRight(request) ? { body: 'yours' } : { ...cacheable(''), status: 403 }),
      path,
    )

  it('for a signed range', async () => {
    const path = signed(({ headers }) => headers.range === 'bytes=0-4')
    expect((await site.get(path, { headers: { range: 'bytes=0-4' } })).text).toBe('yours')
  })

  it('for a signed query', async () => {
    const path = signed(({ url }) => url.endsWith('?b=1&a=2'), '/sorted/signed')
    for (const _ of [1, 2]) expect((await site.get(`${path}?b=1&a=2`)).text).toBe('yours')
  })

  it('for a query that the origin redirects to its own order', async () => {
    const moved = { ...cacheable('', { location: '?b=1&a=2' }), status: 301 }
    const path = site.origin.serve(
      ({ url }) => (url.endsWith('?b=1&a=2') ? { body: 'page' } : moved),
      '/sorted/own',
    )
    for (const _ of [1, 2]) expect((await site.get(`${path}?b=1&a=2`)).text).toBe('page')
  })

  it('for a method override', async () => {
    const path = signed(({ headers }) => headers['x-http-method-override'] === 'REPORT')
    expect((await site.get(path, { headers: { 'x-http-method-override': 'REPORT' } })).text).toBe('yours')
  })
})

it.each(['GET', 'POST'])("puts the public host in every header of a %s's reply", async (method) => {
  const headersFor = (url) => ({
    'set-cookie': [`a=1; Domain=${new URL(url).hostname}; Secure`],
    link: `<${url}/a.css>; rel=preload`,
    refresh: `0; url=${url}/next`,
    'access-control-allow-origin': url,
    'content-security-policy': `report-uri ${url}/csp`,
    location: `/login?next=${encodeURIComponent(`${url}/a`)}`,
    'x-pingback': `${url}/xmlrpc.php`,
  })
  const path = site.origin.serve({ headers: headersFor(site.origin.url) })
  const { headers } = await site.get(path, { method, headers: { host: 'www.example' } })
  expect(headers).toMatchObject(headersFor('http://www.example'))
})

it.each([301, 302])('keeps an ignored parameter in a %i, for its own visitor alone', async (status) => {
  const labels = status === 301 ? cacheable().headers : {}
  const path = site.origin.serve({ status, headers: { ...labels, location: '/c/?id=7#top' } }, `/c${status}`)
  const locations = []
  for (const more of ['&utm_source=ad', '', '&utm_source=mail', ''])
    locations.push((await site.get(`${path}?id=7${more}`)).headers.location)
  // A redirect that is not stored is soon asked for as the client wrote it, and is then the origin's affair.
  const third = status === 301 ? '/c/?id=7&utm_source=mail#top' : expect.not.stringContaining('=ad')
  expect(locations).toEqual(['/c/?id=7&utm_source=ad#top', '/c/?id=7#top', third, '/c/?id=7#top'])
  expect(site.origin.count(path)).toBe(status === 301 ? 1 : 4)
})

describe('a rule', () => {
  it.each([{ 'cache-control': 's-maxage=1' }, {}])(
    'gives its staleIfError to a reply with %j',
    async (headers) => {
      const path = site.origin.serve({ headers, body: 'old' }, `/next/${Object.keys(headers).length}`)
      await site.get(path)
      site.origin.serve({ status: 500 }, path)
      await site.controls.advance(60_000)
      expect((await site.get(path)).text).toBe('old')
    },
  )

  it('counts its lifetime from receipt at the first tier, and Age stays true', async () => {
    const path = site.origin.serve(cacheable('page', { age: '3600' }), '/minute/page')
    await site.get(path)
    await site.controls.advance(30_000)
    expect(Number((await site.get(path, { colo: 'SYD' })).headers.age)).toBeGreaterThanOrEqual(3630)
    expect(site.origin.count(path)).toBe(1)
    await site.controls.advance(31_000)
    await site.get(path, { colo: 'SYD' })
    expect(site.origin.count(path)).toBe(2)
  })
})

it('purges by a 21 KB list of tags, and does not send it on', async () => {
  const tags = Array.from({ length: 2000 }, (_, at) => `product-${at}`).join(' ')
  const path = site.origin.serve(cacheable('old', { 'surrogate-key': tags }))
  for (const method of ['POST', 'GET', 'GET'])
    expect((await site.get(path, { method })).headers['surrogate-key']).toBeUndefined()
  const afterRestart = () => site.controls.restartEdge().then(async () => (await site.get(path)).trail)
  await expect.poll(afterRestart).toEqual(['shoal-edge-AMS; hit'])
  site.origin.serve(cacheable('new'), path)
  await purge(site, { tags: ['product-1999'] })
  expect((await site.get(path)).text).toBe('new')
})

describe('bytes that are not UTF-8', () => {
  const named = {
    'content-disposition': 'attachment; filename="caf\xe9.txt"',
    'set-cookie': ['a=\xe9', 'b=1'],
  }

  // With a Content-Length, Node would itself spoil the file name.
  const route = (_, response) => response.writeHead(200, named).end(Buffer.from('x'))

  it.each(['GET', 'POST'])('pass both ways in a %s with such a cookie', async (method) => {
    const path = site.origin.serve(route)
    const reply = await site.get(path, { method, headers: { cookie: 'name=Ren\xe9' } })
    expect(site.origin.seen(path)[0].headers.cookie).toBe('name=Ren\xe9')
    expect(reply.headers).toMatchObject(named)
  })

  it('are replaced by the runtime in a reply that comes through a shield, and only there', async () => {
    const path = site.origin.serve(route)
    const { headers } = await site.get(path)
    expect((await site.get(path)).headers).toMatchObject(named)
    expect(Buffer.from(headers['content-disposition'], 'latin1').toString()).toContain('caf\ufffd.txt')
  })
})
