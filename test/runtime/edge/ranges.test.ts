import { createHash } from 'node:crypto'
import { describe, expect, it } from 'vitest'
import { file, noise } from '../../support/files.ts'
import { useSite } from '../../support/site.ts'

const MiB = 2 ** 20
const site = useSite({ http: { maxObjectSize: '4MiB' } })

const range = (path, bytes, { colo, ...more } = {}) =>
  site.get(path, { colo, headers: { range: `bytes=${bytes}`, ...more } })

function expectPart(reply, start, end, total, version = 1) {
  expect([reply.status, reply.headers['content-range']]).toEqual([206, `bytes ${start}-${end - 1}/${total}`])
  expect(reply.headers['content-length']).toBe(String(end - start))
  expect(reply.bytes.equals(noise(end - start, version, start))).toBe(true)
}

describe.each([
  ['1 MB', 1_000_000, {}],
  ['1 MB from an origin without ranges', 1_000_000, { ranges: false }],
  ['3 MB', 3_000_000, {}],
  ['3 MB with no validator', 3_000_000, { validator: false }],
  ['6 MB with no validator', 6_000_000, { validator: false }],
  ['6 MB from an origin without ranges', 6_000_000, { ranges: false }],
  ['3 MB that is private', 3_000_000, { headers: { 'cache-control': 'private' } }],
])('a video of %s', (_, size, options) => {
  it.each([
    ['0-1', 0, 2],
    ['500000-', 500_000, size],
    ['-100', size - 100, size],
    [`${size - 1}-${size + 5}`, size - 1, size],
  ])('gives exactly bytes=%s, cold, warm and elsewhere', async (bytes, start, end) => {
    const path = site.origin.serve(file(size, options))
    for (const colo of ['AMS', 'AMS', 'SYD']) expectPart(await range(path, bytes, { colo }), start, end, size)
    expect((await site.get(path)).bytes.equals(noise(size))).toBe(true)
  })

  it.each([size, 50 * MiB])('gives 416 from byte %i on', async (start) => {
    const path = site.origin.serve(file(size, options))
    for (let time = 0; time < 2; time++) {
      const reply = await range(path, `${start}-`)
      expect([reply.status, reply.headers['content-range']]).toEqual([416, `bytes */${size}`])
    }
  })
})

it('fetches a small file once for all its ranges and its whole', async () => {
  const path = site.origin.serve(file(1_000_000))
  for (const colo of ['AMS', 'LHR', 'NRT']) {
    await range(path, '0-1', { colo })
    await range(path, '500000-', { colo })
    await site.get(path, { colo })
  }
  expect(site.origin.count(path)).toBe(1)
})

it('takes a range from a whole copy that only another node has', async () => {
  const path = site.origin.serve(file(3_000_000))
  await site.get(path)
  expectPart(await range(path, '2500000-2500009', { colo: 'SYD' }), 2_500_000, 2_500_010, 3_000_000)
  expect(site.origin.count(path)).toBe(1)
})

it.each([1000, 3_000_000])('honours If-Range for %i bytes, cold and warm', async (size) => {
  const path = site.origin.serve(file(size))
  for (let time = 0; time < 2; time++) {
    const whole = await range(path, '5-9', { 'if-range': '"v0"' })
    expect([whole.status, whole.bytes.equals(noise(size))]).toEqual([200, true])
    expectPart(await range(path, '5-9', { 'if-range': '"v1"' }), 5, 10, size)
  }
})

describe('slices', () => {
  it('let a seek into a cold gigabyte fetch only what it needs, once for everybody', async () => {
    const video = file(1e9)
    const path = site.origin.serve(video)
    const [start, end] = [700 * MiB - 10, 700 * MiB + 10]
    const replies = await Promise.all(site.colos.map((colo) => range(path, `${start}-${end - 1}`, { colo })))
    for (const reply of replies) expectPart(reply, start, end, 1e9)
    expect(video.sent).toBe(2 * MiB)
  })

  it('cache a download that is too large to store whole', async () => {
    const download = file(9_000_000)
    const path = site.origin.serve(download)
    expect((await site.get(path)).cacheStatus).toContain('stored; detail=sliced')
    await site.get(path)
    const { sent } = download
    for (const colo of ['AMS', 'LHR']) {
      const reply = await site.get(path, { colo })
      expect([reply.headers['content-length'], reply.bytes.equals(noise(9_000_000))]).toEqual([
        '9000000',
        true,
      ])
    }
    expect(download.sent).toBe(sent)
  })

  it('outlast a client that the origin turns away', async () => {
    const video = file(8 * MiB)
    const path = site.origin.serve((request, response) =>
      request.headers['x-bot'] ? { status: Number(request.headers['x-bot']) } : video(request, response),
    )
    await range(path, '0-1')
    await expect(range(path, `0-${MiB}`, { 'x-bot': '429' })).rejects.toThrow('aborted')
    expect((await range(path, `${MiB}-${MiB}`, { 'x-bot': '403' })).status).toBe(403)
    for (const colo of ['AMS', 'LHR'])
      expectPart(await range(path, `0-${2 * MiB - 1}`, { colo }), 0, 2 * MiB, 8 * MiB)
    expect(video.sent).toBe(2 * MiB)
  })

  it('of an old version are replaced when a reply begins with the new one', async () => {
    const video = file(8 * MiB)
    const path = site.origin.serve(video)
    await range(path, `${MiB}-${MiB + 1}`)
    video.version = 2
    expectPart(await range(path, `0-${2 * MiB - 1}`), 0, 2 * MiB, 8 * MiB, 2)
  })

  it('of a new version never follow an old one: the reply is cut, and the next is right', async () => {
    const video = file(8 * MiB)
    const path = site.origin.serve(video)
    await range(path, '0-1')
    video.version = 2
    await expect(range(path, `0-${2 * MiB - 1}`)).rejects.toThrow('aborted')
    expectPart(await range(path, `0-${2 * MiB - 1}`), 0, 2 * MiB, 8 * MiB, 2)
  })
})

describe('a body of 200 MB', () => {
  const SIZE = 200_000_000
  const unsized = (route) => (request, response) => {
    const { writeHead } = response
    response.writeHead = (status, { 'content-length': _, ...headers }) =>
      writeHead.call(response, status, headers)
    return route(request, response)
  }

  it.each([
    ['of known length', (route) => route],
    ['of unknown length', unsized],
  ])('%s is read from the origin no faster than its client takes it', async (_, wrap) => {
    const download = file(SIZE, { ranges: false })
    const reader = await site.open(site.origin.serve(wrap(download)))
    const [got, expected] = [createHash('md5'), createHash('md5')]
    let [received, lead, pauseAt] = [0, 0, 0]
    for await (const chunk of reader) {
      got.update(chunk)
      received += chunk.length
      if (received > pauseAt) {
        // The client stalls until the origin has come to a stop as well.
        const sent = []
        const hasStopped = () => sent.push(download.sent) > 1 && sent.at(-1) === sent.at(-2)
        await expect.poll(hasStopped, { interval: 150 }).toBe(true)
        lead = Math.max(lead, download.sent - received)
        pauseAt += 50_000_000
      }
    }
    for (let at = 0; at < SIZE; at += 10_000_000) expected.update(noise(10_000_000, 1, at))
    expect(got.digest('hex')).toBe(expected.digest('hex'))
    // All three tiers and the sockets between them, together.
    expect(lead).toBeLessThan(40 * MiB)
  })
})
