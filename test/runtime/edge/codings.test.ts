import { brotliCompressSync, gunzipSync, gzipSync, zstdCompressSync } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { noise } from '../../support/files.ts'
import { cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const SCRIPT = 'export const fish = "a shoal of them"\n'.repeat(270)
const GZIP = { 'accept-encoding': 'gzip' }
const zipped = (text, more) => cacheable(gzipSync(text), { 'content-encoding': 'gzip', etag: '"z"', ...more })

describe.each([{ memory: '16MiB' }, { memory: 0 }])('content codings with edge.memory = $memory', (edge) => {
  const site = useSite({ edge })

  it('compresses once, whichever tier answers', async () => {
    const path = site.origin.serve(zipped('hello'))
    for (const colo of ['AMS', 'AMS', 'LHR', 'SYD', 'IAD']) {
      const reply = await site.get(path, { colo, headers: GZIP })
      expect(reply.headers['content-encoding']).toBe('gzip')
      expect(gunzipSync(reply.bytes).toString()).toBe('hello')
    }
    expect(site.origin.count(path)).toBe(1)
  })

  it.each([{}, { 'accept-encoding': 'identity' }, { 'accept-encoding': 'gzip;q=0, br' }])(
    'decodes for a client that sends %j, with no false length or label',
    async (headers) => {
      const path = site.origin.serve(zipped(SCRIPT))
      for (const colo of ['AMS', 'AMS', 'NRT']) {
        const plain = await site.get(path, { colo, headers })
        expect(plain.text).toBe(SCRIPT)
        expect(plain.headers).toMatchObject({ etag: 'W/"z"', vary: 'Accept-Encoding' })
        expect(plain.headers['content-encoding']).toBeUndefined()
        expect([undefined, String(SCRIPT.length)]).toContain(plain.headers['content-length'])
        expect(gunzipSync((await site.get(path, { colo, headers: GZIP })).bytes).toString()).toBe(SCRIPT)
      }
      expect(site.origin.count(path)).toBe(1)
    },
  )

  it.each(['max-age=60', 'no-store'])('never offers zstd to the origin (%s)', async (control) => {
    const path = site.origin.serve((request) => {
      const coding = request.headers['accept-encoding'].includes('zstd') ? 'zstd' : 'gzip'
      const body = (coding === 'zstd' ? zstdCompressSync : gzipSync)(SCRIPT)
      return { body, headers: { 'cache-control': control, 'content-encoding': coding } }
    })
    for (const offer of ['zstd, gzip', 'gzip', 'zstd, gzip']) {
      const reply = await site.get(path, { headers: { 'accept-encoding': offer } })
      expect(gunzipSync(reply.bytes).toString()).toBe(SCRIPT)
    }
  })

  it('decodes brotli that the origin sent unasked', async () => {
    const path = site.origin.serve(cacheable(brotliCompressSync(SCRIPT), { 'content-encoding': 'br' }))
    expect((await site.get(path, { headers: GZIP })).text).toBe(SCRIPT)
    expect((await site.get(path, { headers: { 'accept-encoding': 'br' } })).bytes).toEqual(
      brotliCompressSync(SCRIPT),
    )
  })

  it('keeps the coding of private and of POST replies right', async () => {
    const path = site.origin.serve(zipped(SCRIPT, { 'cache-control': 'private' }))
    for (const method of ['GET', 'GET', 'POST']) {
      expect(gunzipSync((await site.get(path, { method, headers: GZIP })).bytes).toString()).toBe(SCRIPT)
      expect((await site.get(path, { method })).text).toBe(SCRIPT)
    }
  })

  it('gives a range of the decoded bytes to a client that reads no coding', async () => {
    const path = site.origin.serve(zipped(SCRIPT))
    await site.get(path, { headers: GZIP })
    const reply = await site.get(path, { headers: { range: 'bytes=7-11' } })
    expect([reply.status, reply.text]).toEqual([206, 'const'])
    expect(reply.headers['content-range']).toBe(`bytes 7-11/${SCRIPT.length}`)
  })

  it('streams a large coded body, decoded or not', async () => {
    const bytes = noise(3_000_000)
    const path = site.origin.serve(zipped(bytes))
    expect((await site.get(path)).bytes.equals(bytes)).toBe(true)
    expect(gunzipSync((await site.get(path, { colo: 'LHR', headers: GZIP })).bytes).equals(bytes)).toBe(true)
    expect((await site.get(path)).bytes.equals(bytes)).toBe(true)
  })
})
