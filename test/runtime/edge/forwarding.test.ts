import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { afterAll, describe, expect, it } from 'vitest'
import { send } from '../../support/client.ts'
import { noise } from '../../support/files.ts'
import { cacheable, startOrigin } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const shop = await startOrigin()
afterAll(shop.stop)
const site = useSite({
  hosts: [{ host: 'shop.example', origin: shop.url }],
  rules: [
    { path: '/sorted', sortQuery: true },
    { path: '/campaign', ignoreQuery: ['utm_*', 'gclid'] },
  ],
})

describe('keys', () => {
  const fetchesFor = async (path, queries) => {
    site.origin.serve((request) => cacheable(request.url), path)
    for (const query of queries) await site.get(path + query)
    return site.origin.seen(path).map(({ url }) => url.slice(path.length))
  }

  it('sort parameters where a rule says so, and keep repeated names in order', async () => {
    const queries = ['?b=2&a=1', '?a=1&b=2', '?x=1&x=2', '?x=2&x=1']
    expect(await fetchesFor('/sorted', queries)).toEqual(queries.slice(1))
    expect(await fetchesFor('/unsorted', queries)).toEqual(queries)
  })

  it('leave out ignored parameters, which the origin then does not see', async () => {
    expect(await fetchesFor('/campaign', ['?utm_source=a', '?gclid=b', '?page=2'])).toEqual(['', '?page=2'])
  })

  it('hold the scheme, so a stored redirect to https does not loop', async () => {
    const path = site.origin.serve(({ headers, url }) =>
      headers['x-forwarded-proto'] === 'https'
        ? cacheable('secure')
        : { status: 301, ...cacheable('', { location: `https://${headers['x-forwarded-host']}${url}` }) },
    )
    expect((await site.get(path)).status).toBe(301)
    expect((await site.get(path, { headers: { 'shoal-scheme': 'https' } })).text).toBe('secure')
  })

  it('hold the host, and each host has its own origin', async () => {
    const path = site.origin.serve((request) => cacheable(request.headers['x-forwarded-host']))
    shop.serve(cacheable('the shop'), path)
    const at = async (host) => (await site.get(path, { headers: { host } })).text
    expect([await at('a.example'), await at('b.example'), await at('shop.example')]).toEqual([
      'a.example',
      'b.example',
      'the shop',
    ])
  })

  it('are the same through a direct port', async () => {
    const path = site.origin.serve(cacheable('one'))
    await site.get(path)
    expect((await send(site.fleet.edges[0].directUrl + path)).trail).toEqual([
      'shoal-edge-AMS; hit; detail=memory',
    ])
  })
})

describe('the origin', () => {
  it("gets our X-Forwarded-* and none of a client's routing or internal headers", async () => {
    const path = site.origin.serve(cacheable('x'))
    const forged = [
      'x-forwarded-host',
      'x-forwarded-for',
      'x-original-url',
      'forwarded',
      'shoal-copy',
      'x_forwarded_host',
    ]
    await site.get(path, { headers: Object.fromEntries(forged.map((name) => [name, 'forged'])) })
    const { headers } = site.origin.seen(path)[0]
    expect(Object.values(headers)).not.toContain('forged')
    expect(headers).toMatchObject({
      host: new URL(site.origin.url).host,
      'x-forwarded-host': new URL(site.fleet.url).host,
      'x-forwarded-proto': 'http',
      'x-forwarded-for': '127.0.0.1',
    })
  })

  it('cannot be swapped for another host by the path or the Host', async () => {
    const other = new URL(shop.url).host
    const before = shop.requests.length
    for (const path of [`//${other}/x`, `/\\${other}/x`, `/@${other}/x`]) await send(site.fleet.url, { path })
    await site.get('/x', { headers: { host: other } })
    expect(shop.requests.length).toBe(before)
    expect(site.origin.count(`//${other}/x`)).toBe(1)
  })

  it('never gets the admin token, even from a mistyped admin URL', async () => {
    const path = site.origin.serve({ status: 404 }, '/shoal/purge')
    for (const token of [site.fleet.adminToken, 'another']) {
      await site.get(path, { method: 'POST', body: '{}', headers: { authorization: `Bearer ${token}` } })
    }
    expect(site.origin.seen(path).map(({ headers }) => headers.authorization)).toEqual([
      undefined,
      'Bearer another',
    ])
  })

  it('has its redirects passed on, under the public host', async () => {
    const path = site.origin.serve({ status: 302, headers: { location: `${site.origin.url}/there?a=1` } })
    for (const method of ['GET', 'GET', 'POST']) {
      expect((await site.get(path, { method })).headers.location).toBe(`${site.fleet.url}/there?a=1`)
    }
    expect(site.origin.count('/there')).toBe(0)
  })

  it('is caught leading back to the cache', async () => {
    const path = site.origin.serve(async ({ url, headers }) => {
      const looped = await site.get(url, { headers: { 'cdn-loop': headers['cdn-loop'] } })
      return { status: looped.status, body: looped.bytes }
    })
    expect((await site.get(path)).status).toBe(508)
    expect(site.origin.count(path)).toBe(1)
  })

  it('has long and non-ASCII headers kept through the Cache API', async () => {
    const headers = { 'x-long': 'y'.repeat(9000), 'x-name': Buffer.from('Ærø').toString('latin1') }
    const path = site.origin.serve(cacheable(Buffer.from('x'), headers))
    await site.get(path)
    await expect
      .poll(async () => site.controls.restartEdge().then(async () => (await site.get(path)).trail))
      .toEqual(['shoal-edge-AMS; hit'])
    expect((await site.get(path)).headers).toMatchObject(headers)
  })
})

describe('what is not cached passes through', () => {
  it.each(['POST', 'PUT', 'PATCH'])('a %s upload arrives whole', async (method) => {
    const path = site.origin.serve(async (request) => cacheable(Buffer.concat(await request.toArray())))
    const body = noise(3_000_000)
    const reply = await site.get(path, { method, body })
    expect(reply.bytes.equals(body)).toBe(true)
    expect(reply.trail).toEqual(['shoal-edge-AMS; fwd=method'])
    expect(site.origin.seen(path)[0].headers['content-length']).toBe('3000000')
  })

  it('a writer reads its own write', async () => {
    let version = 0
    const path = site.origin.serve((request) =>
      cacheable(`v${request.method === 'POST' ? ++version : version}`),
    )
    await site.get(path)
    await site.get(path, { method: 'POST' })
    expect((await site.get(path)).text).toBe('v1')
  })

  it.each([{}, { accept: 'text/event-stream' }])(
    'each reader has its own event stream (%j)',
    async (headers) => {
      const streams = []
      const path = site.origin.serve((_, response) => {
        response.writeHead(200, { 'content-type': 'text/event-stream', 'cache-control': 'max-age=60' })
        response.write(`data: ${streams.push(response)}\n\n`)
      })
      const readers = await Promise.all([1, 2, 3].map(() => site.open(path, { headers })))
      const firsts = await Promise.all(readers.map(async (reader) => `${(await once(reader, 'data'))[0]}`))
      expect(firsts.sort()).toEqual(['data: 1\n\n', 'data: 2\n\n', 'data: 3\n\n'])
      for (const reader of readers) reader.destroy()
      const stillOpen = () =>
        streams.filter((stream) => !stream.destroyed && stream.write(':\n\n') !== undefined).length
      await expect.poll(stillOpen).toBe(0)
    },
  )

  it('a WebSocket carries messages both ways', async () => {
    site.origin.server.once('upgrade', async ({ headers }, socket) => {
      const proof = createHash('sha1').update(
        `${headers['sec-websocket-key']}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`,
      )
      const lines = ['HTTP/1.1 101 Switching Protocols', 'upgrade: websocket', 'connection: upgrade']
      socket
        .on('error', () => {})
        .write(`${lines.join('\r\n')}\r\nsec-websocket-accept: ${proof.digest('base64')}\r\n\r\n`)
      const [frame] = await once(socket, 'data')
      const text = frame.subarray(6).map((byte, at) => byte ^ frame[2 + (at % 4)])
      socket.write(Buffer.concat([Buffer.from([0x81, text.length]), text.reverse()]))
    })
    const socket = new WebSocket(`${site.fleet.url.replace('http', 'ws')}/socket`)
    await once(socket, 'open')
    socket.send('shoal')
    expect((await once(socket, 'message'))[0].data).toBe('laohs')
    socket.close()
  })
})
