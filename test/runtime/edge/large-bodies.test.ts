import { once } from 'node:events'
import { describe, expect, it } from 'vitest'
import { read } from '../../support/client.ts'
import { range } from '../../support/dice.ts'
import { file, noise } from '../../support/files.ts'
import { edgesAt, eventually, MAX_LAG } from '../../support/fleet.ts'
import { barrier, cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const MiB = 2 ** 20
const YEAR = { headers: { 'cache-control': 'max-age=31536000' } }

describe.each([
  { plan: 'paid', topology: { shards: 3 } },
  { plan: 'free', topology: { preset: 'single' } },
])('a 20 MiB file with %j', (settings) => {
  const site = useSite(settings, edgesAt('AMS', 'SYD'))

  it('is stored as it first streams, and found from any edge after any restart', async () => {
    const [download, bytes] = [file(20 * MiB, YEAR), noise(20 * MiB)]
    const path = site.origin.serve(download)
    for (const colo of ['AMS', 'SYD']) {
      expect((await site.get(path, { colo })).bytes.equals(bytes)).toBe(true)
      await site.controls.advance(180_000)
      await site.controls.restartEdge()
      await site.controls.crash('shield/enam/0')
    }
    expect([site.origin.count(path), download.sent]).toEqual([1, 20 * MiB])
    for (const shard of range(settings.topology.shards ?? 1)) {
      expect(await site.metered(`call shield/*/${shard} fetch`, 'edge_SYD')).toBeGreaterThan(1)
    }
  })

  it('gives a range from a whole copy, whichever shard its slice belongs to', async () => {
    const path = site.origin.serve(file(6 * MiB))
    await site.get(path)
    for (const start of range(5, 1).map((at) => at * MiB)) {
      const reply = await site.get(path, { colo: 'SYD', headers: { range: `bytes=${start}-${start + 9}` } })
      expect(reply.bytes.equals(noise(10, 1, start))).toBe(true)
    }
    expect(site.origin.count(path)).toBe(1)
  })
})

describe('large bodies', () => {
  const site = useSite({}, edgesAt('AMS', 'IAD'))

  it('come whole from two servers with their own ETags, and are then no longer sliced', async () => {
    const bytes = noise(17 * MiB)
    let turn = 0
    const path = site.origin.serve(({ headers }) => {
      const etag = `"server-${turn++ % 2}"`
      const labels = { ...cacheable().headers, etag, 'accept-ranges': 'bytes' }
      const [, first, last] =
        ((headers['if-range'] ?? etag) === etag && /(\d+)-(\d*)/.exec(headers.range)) || []
      if (!first) return { headers: labels, body: bytes }
      const body = bytes.subarray(first, last ? Number(last) + 1 : undefined)
      const span = `bytes ${first}-${Number(first) + body.length - 1}/${bytes.length}`
      return { status: 206, headers: { ...labels, 'content-range': span }, body }
    })
    await site.get(path, { headers: { range: 'bytes=0-9' } })
    for (const colo of ['AMS', 'AMS', 'IAD']) {
      expect((await site.get(path, { colo })).bytes.equals(bytes)).toBe(true)
      await site.get(path, { headers: { 'cache-control': 'only-if-cached' } })
      await site.controls.advance(MAX_LAG)
    }
    await site.controls.restartEdge()
    const before = site.origin.count(path)
    expect((await site.get(path)).bytes.equals(bytes)).toBe(true)
    expect(site.origin.seen(path).at(-1).headers.range).toBeUndefined()
    expect(site.origin.count(path)).toBe(before + 1)
  })

  it.each([
    ['the file has changed', true],
    ['every reply has its own ETag', false],
  ])('come whole after a download was abandoned and %s', async (_, isChanged) => {
    const download = file(20 * MiB, YEAR)
    const path = site.origin.serve(download)
    await site.get(path, { headers: { range: 'bytes=0-9' } })
    let replies = 0
    if (isChanged) download.version = 2
    else
      site.origin.serve(
        (request, response) =>
          file(20 * MiB, { headers: { etag: `"${++replies}"` } })(
            {
              method: request.method,
              headers: { range: request.headers['if-range'] ? undefined : request.headers.range },
            },
            response,
          ),
        path,
      )
    const bytes = noise(20 * MiB, download.version)
    for (const colo of site.colos) expect((await site.get(path, { colo })).bytes.equals(bytes)).toBe(true)
  })

  it('are still stored while three others trickle', async () => {
    const rest = barrier()
    const trickling = range(3).map(() =>
      site.origin.serve(async (_, response) => {
        response.writeHead(200, { ...cacheable().headers, 'content-length': 13 * MiB }).write(noise(MiB / 4))
        await rest.passed
        response.destroy()
      }),
    )
    for (const path of trickling)
      (await site.open(path, { colo: 'IAD' })).on('error', () => undefined).destroy()
    const path = site.origin.serve(file(2 * MiB))
    for (const _ of range(3)) await site.get(path, { colo: 'IAD' })
    rest.open()
    expect(site.origin.count(path)).toBe(1)
  })

  it('never cut a reader for the sake of a faster one', async () => {
    const [gate, bytes] = [barrier(), noise(40 * MiB)]
    const path = site.origin.serve(async (_, response) => {
      response.writeHead(200, cacheable().headers).write(bytes.subarray(0, 1000))
      await gate.passed
      response.end(bytes.subarray(1000))
    })
    const [slow, fast] = [await site.open(path), await site.open(path)]
    gate.open()
    expect((await read(fast)).bytes.equals(bytes)).toBe(true)
    expect((await read(slow)).bytes.equals(bytes)).toBe(true)
    expect(site.origin.count(path)).toBe(1)
  })

  it('are still stored while six downloads are paused, and those go on from the store', async () => {
    const bytes = noise(13 * MiB)
    const isStored = async (path) => {
      const headers = { 'cache-control': 'only-if-cached' }
      return (await site.get(path, { method: 'HEAD', headers })).cacheStatus.startsWith('shoal-edge-AMS; hit')
    }
    const paused = []
    for (const _ of range(6)) {
      const path = site.origin.serve(cacheable(bytes))
      paused.push(await site.open(path))
      await once(paused.at(-1), 'readable')
      await eventually(() => isStored(path), 300).toBe(true)
      expect(site.origin.count(path)).toBe(1)
    }
    await site.admin('PATCH', 'settings', { 'shield.capacity': '1MiB' })
    await site.admin('GET', 'stats')
    for (const reader of paused) expect((await read(reader)).bytes.equals(bytes)).toBe(true)
    await site.admin('PATCH', 'settings', { 'shield.capacity': null })
  })
})

describe('on a fresh fleet', () => {
  const site = useSite({}, edgesAt('AMS'))

  it('readers who leave while they wait, as a seeking player does, cause no warning of the runtime', async () => {
    const [gate, video] = [barrier(), file(38_000_000)]
    const path = site.origin.serve((request, response) => gate.passed.then(() => video(request, response)))
    const seek = (start, signal) => site.open(path, { headers: { range: `bytes=${start}-` }, signal })
    for (const faults of [[{ objects: '*', methods: ['exchange'], mode: 'hang' }], []]) {
      await site.controls.inject(...faults)
      await Promise.allSettled(range(6).map(() => seek(0, AbortSignal.timeout(150))))
    }
    gate.open()
    for (const start of [0, 30_000_000, 5_000_000, 30_000_000, 0]) {
      for (const reader of await Promise.all([seek(start), seek(start)])) {
        await once(reader, 'data')
        reader.destroy()
      }
    }
    expect((await read(await seek(29_000_000))).bytes.equals(noise(9_000_000, 1, 29_000_000))).toBe(true)
    expect(site.logged.join('\n')).not.toContain('request context')
  })
})
