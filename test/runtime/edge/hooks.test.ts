import { createHash } from 'node:crypto'
import { brotliCompressSync, gunzipSync, gzipSync } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { edgesAt } from '../../support/fleet.ts'
import { barrier, cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const GZIP = { 'accept-encoding': 'gzip' }
const OPTIONS = {
  ...edgesAt('AMS', 'SYD'),
  main: `${import.meta.dirname}/hooked-worker.ts`,
  workerOptions: { bindings: { GREETING: 'hello' } },
}
let paths = 0

const zipped = (text) =>
  cacheable(gzipSync(text), { 'content-encoding': 'gzip', 'content-type': 'text/html' })
const plainText = (reply) =>
  reply.headers['content-encoding'] ? gunzipSync(reply.bytes).toString() : reply.text

describe.each([
  ['a shield', {}],
  ['the edge, on a route', { origin: 'zone' }],
])('when the fetch is made by %s', (_, settings) => {
  const site = useSite({ ...settings, rules: [{ path: '/forced/*', ttl: '1h' }] }, OPTIONS)
  const serve = (folder, route) => site.origin.serve(route, `/${folder}/${++paths}`)

  it('the hooks change the request, with bindings, and run on a miss alone', async () => {
    const path = serve('plain', cacheable('body'))
    for (const colo of site.colos) expect((await site.get(path, { colo })).text).toBe('body')
    expect(site.origin.seen(path).map(({ headers }) => headers)).toMatchObject([
      { 'x-from-client-hook': 'yes', 'x-greeting': 'hello', 'x-public-url': site.fleet.url + path },
    ])
  })

  it('a POST keeps its body and its length', async () => {
    const path = serve('plain', async (request) => ({ body: Buffer.concat(await request.toArray()) }))
    expect((await site.get(path, { method: 'POST', body: 'a=b' })).text).toBe('a=b')
    expect(site.origin.seen(path)[0].headers).toMatchObject({ 'content-length': '3', 'x-greeting': 'hello' })
  })

  it("the client's hook guards a hit, and may choose another URL", async () => {
    const gated = serve('gated', cacheable('inside'))
    expect((await site.get(gated, { headers: { 'x-ok': '1' } })).text).toBe('inside')
    expect((await site.get(gated)).status).toBe(401)
    const moved = serve('new', cacheable('moved'))
    await site.get(moved)
    expect((await site.get(moved.replace('new', 'old'))).cacheStatus).toContain('AMS; hit')
  })

  it("a label from the origin's hook decides what is stored", async () => {
    const path = serve('labelled', { body: 'bare' })
    for (const colo of site.colos) await site.get(path, { colo })
    expect(site.origin.count(path)).toBe(1)
  })

  it.each([
    ['bearer', 'authorization', {}],
    ['plain', 'x-for', { vary: 'X-For' }],
    ['bearer/fetched', 'authorization', {}],
    ['wrapped', 'x-for', { vary: 'X-For' }],
  ])(
    'a reply for /%s/ is not shared when the hook made its %s from a cookie',
    async (folder, name, labels) => {
      const path = serve(folder, ({ headers }) => cacheable(headers[name] ?? 'nobody', labels))
      for (const user of ['ann', 'bob'])
        expect((await site.get(path, { headers: { cookie: `user=${user}` } })).text).toBe(user)
      expect((await site.get(path)).text).toBe('nobody')
    },
  )

  it("a hook's own reply is stored like the origin's", async () => {
    await site.get('/own/page')
    const reply = await site.get('/own/page', { colo: 'SYD' })
    expect([reply.text, reply.trail[0], site.origin.count('/own/page')]).toEqual([
      'made here',
      expect.stringContaining('hit'),
      0,
    ])
  })

  it('a body that no hook reads passes as the origin coded it', async () => {
    const route = zipped('words '.repeat(50))
    const reply = await site.get(serve('plain', route), { headers: GZIP })
    expect([reply.bytes, reply.headers['content-length']]).toEqual([route.body, String(route.body.length)])
  })

  it.each([
    ['upper', '<P>WORDS</P>!'],
    ['rewritten', '<p>changed</p>'],
    ['fetched', '<p>words</p>'],
  ])('a coded body is right after the hook for /%s/', async (folder, expected) => {
    const path = serve(folder, zipped('<p>words</p>'))
    for (const headers of [GZIP, GZIP, {}])
      expect(plainText(await site.get(path, { headers }))).toBe(expected)
  })

  it('a body under no-transform is plain for a hook too', async () => {
    const route = zipped('words')
    route.headers['cache-control'] += ', no-transform'
    expect((await site.get(serve('upper', route), { headers: GZIP })).text).toBe('WORDS!')
  })

  it.each(['wrapped', 'stored'])(
    "Brotli in a hook's own reply for /%s/ is labelled as what it is",
    async (folder) => {
      const noise = (length) => createHash('shake256', { outputLength: length }).update('x').digest()
      for (const body of [
        Buffer.from('a'),
        Buffer.from('<p>é</p>'.repeat(999)),
        Buffer.concat([Buffer.from('\0asm'), noise(5000)]),
      ]) {
        const reply = await site.get(
          serve(folder, cacheable(brotliCompressSync(body), { 'content-encoding': 'br' })),
        )
        expect([reply.status, reply.bytes.equals(body)]).toEqual([200, true])
      }
    },
  )

  it("a hook's own fetch follows no redirect", async () => {
    const path = serve('fetched', { status: 302, headers: { location: serve('plain', cacheable('target')) } })
    for (const method of ['GET', 'POST']) expect((await site.get(path, { method })).status).toBe(302)
  })

  it("a hook's private holds for a range, and over the origin's word to CDNs", async () => {
    const headers = {
      'cdn-cache-control': 'max-age=60',
      'content-type': 'application/pdf',
      'content-range': 'bytes 0-4/5',
    }
    const path = serve('draft', { status: 206, headers, body: 'draft' })
    const { status, text, cacheStatus } = await site.get(path, { headers: { range: 'bytes=0-' } })
    expect([status, text, cacheStatus]).toEqual([206, 'draft', expect.stringContaining('detail=private')])
  })

  it('a hook that rewrites bodies gets neither a range nor a 304', async () => {
    const labels = { etag: '"1"', 'accept-ranges': 'bytes', 'cache-control': 'max-age=60' }
    const path = serve('upper', ({ headers }) => {
      if (headers['if-none-match']) return { status: 304, headers: labels }
      if (!headers.range) return { headers: labels, body: 'abcdef' }
      return { status: 206, headers: { ...labels, 'content-range': 'bytes 0-5/6' }, body: 'abcdef' }
    })
    const part = await site.get(path, { headers: { range: 'bytes=4-' } })
    expect([part.text, part.headers['content-range'], part.headers.etag]).toEqual([
      'EF!',
      'bytes 4-6/7',
      'W/"1"',
    ])
    await site.controls.advance(61_000)
    expect((await site.get(path)).text).toBe('ABCDEF!')
  })

  it("what the client's reply is given stays that client's", async () => {
    const path = serve('greeted', zipped('hello'))
    for (const name of ['ann', 'bob', 'ann']) {
      const reply = await site.get(path, { headers: { ...GZIP, 'x-name': name } })
      expect([plainText(reply), reply.headers['set-cookie']]).toEqual([`hello, ${name}`, [`name=${name}`]])
    }
    const reply = await site.get(path, { headers: GZIP })
    expect([plainText(reply), reply.headers['set-cookie'], site.origin.count(path)]).toEqual([
      'hello',
      undefined,
      1,
    ])
  })

  it.each(['onClientRequest', 'onOriginRequest', 'onOriginResponse', 'onClientResponse'])(
    'an exception in %s is a 500 for its own request alone',
    async (hook) => {
      const path = serve('forced/labelled', { body: 'page' })
      const failed = await site.get(path, { headers: { 'x-throw': hook } })
      expect([failed.status, failed.text]).toEqual([500, `The hook ${hook} failed.\n`])
      expect(failed.headers['cache-control']).toBe('no-store')
      await expect.poll(() => site.logged.join()).toContain(`the detail of ${hook}`)
      expect((await site.get(path, { colo: 'SYD' })).text).toBe('page')
    },
  )

  it('nobody who waits is given the reply that a hook threw on', async () => {
    const gate = barrier()
    const path = serve('plain', async ({ headers }) => {
      await gate.passed
      return cacheable(headers['x-throw'] ? 'unchecked' : 'checked')
    })
    const leader = site.get(path, { headers: { 'x-throw': 'onOriginResponse' } })
    await site.origin.reached(path)
    const waiters = site.colos.map((colo) => site.get(path, { colo }))
    gate.open()
    expect((await leader).status).toBe(500)
    expect((await Promise.all(waiters)).map(({ text }) => text)).toEqual(['checked', 'checked'])
  })

  it('a body that a hook used up, or broke half way, is not stored', async () => {
    expect((await site.get(serve('consumed', cacheable('body')))).status).toBe(500)
    const path = serve('rewritten', cacheable('<b>start</b><p data-throw>secret</p>'))
    const broken = await site.get(path).catch(() => ({ status: 502 }))
    expect(broken.status).toBe(502)
    site.origin.serve(cacheable('<p>fine</p>'), path)
    expect((await site.get(path, { colo: 'SYD' })).text).toBe('<p>changed</p>')
  })
})
