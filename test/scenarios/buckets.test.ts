import { randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import S3rver from '@20minutes/s3rver'
import { AwsClient } from 'aws4fetch'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { edgesAt } from '../support/fleet.ts'
import { PATIENT, startSite } from '../support/site.ts'

const SETTINGS = {
  ...PATIENT,
  http: { maxObjectSize: '64KiB', sliceSize: '32KiB' },
  rules: [{ defaultTtl: '1m' }],
}
const EDGES = edgesAt('AMS', 'SYD')
const KEY = { accessKeyId: 'S3RVER', secretAccessKey: 'S3RVER', service: 's3', region: 'us-east-1' }

async function startR2() {
  const site = await startSite(
    { ...SETTINGS, origin: 'https://bucket.invalid' },
    { ...EDGES, main: `${import.meta.dirname}/bucket-worker.ts`, workerOptions: { r2Buckets: ['BUCKET'] } },
  )
  const put = (key, body) =>
    site.get('/', { method: 'PUT', body, headers: { 'put-key': encodeURIComponent(key) } })
  return { site, put, stop: site.stop }
}

async function startS3() {
  const directory = mkdtempSync(join(tmpdir(), 'shoal-s3-'))
  const server = new S3rver({
    address: '127.0.0.1',
    port: 0,
    silent: true,
    directory,
    configureBuckets: [{ name: 'site' }],
  })
  const origin = `http://127.0.0.1:${(await server.run()).port}/site`
  const signed = []
  server.httpServer.on(
    'request',
    ({ method, headers }) => method !== 'PUT' && signed.push(headers.authorization),
  )
  const bindings = { S3_REGION: KEY.region, S3_KEY_ID: KEY.accessKeyId, S3_SECRET: KEY.secretAccessKey }
  const site = await startSite(
    { ...SETTINGS, origin },
    { ...EDGES, main: `${import.meta.dirname}/../../workers/examples/s3.ts`, workerOptions: { bindings } },
  )
  const put = (key, body) => new AwsClient(KEY).fetch(`${origin}/${encodeURI(key)}`, { method: 'PUT', body })
  const stop = async () => {
    await site.stop()
    await server.close()
    rmSync(directory, { recursive: true })
  }
  return { site, put, stop, origin, signed }
}

describe.each([
  ['R2', startR2],
  ['S3', startS3],
])('the example for %s', (name, start) => {
  let bucket
  const get = (path, request) => bucket.site.get(path, request)

  beforeAll(async () => {
    bucket = await start()
  })
  afterAll(() => bucket?.stop())

  it('serves an object from one read, and sees its change once it expires', async () => {
    await bucket.put('a folder/é.txt', 'first')
    const path = '/a%20folder/%C3%A9.txt'
    expect((await get(path)).text).toBe('first')
    expect((await get(path, { colo: 'SYD' })).trail[0]).toBe('shoal-shield-enam; hit')
    await bucket.site.controls.advance(61_000)
    expect((await get(path)).cacheStatus).toContain('fwd-status=304')
    await bucket.put('a folder/é.txt', 'second')
    await bucket.site.controls.advance(61_000)
    expect((await get(path)).text).toBe('second')
  })

  it('serves a large object whole and in ranges', async () => {
    const bytes = randomBytes(200_000)
    await bucket.put('large', bytes)
    expect((await get('/large', { method: 'HEAD' })).headers['content-length']).toBe('200000')
    const part = await get('/large', { headers: { range: 'bytes=70000-70009' } })
    expect([part.status, part.bytes]).toEqual([206, bytes.subarray(70_000, 70_010)])
    expect((await get('/large', { headers: { range: 'bytes=-5' } })).bytes).toEqual(bytes.subarray(-5))
    expect((await get('/large', { headers: { range: 'bytes=900000-' } })).status).toBe(416)
    expect((await get('/large', { colo: 'SYD' })).bytes.equals(bytes)).toBe(true)
  })

  it('lets a visitor neither list the bucket nor write to it', async () => {
    await bucket.put('kept', 'kept')
    for (const path of ['/', '/?list-type=2', '/missing']) expect((await get(path)).status).toBe(404)
    expect((await get('/kept?acl')).text).toBe('kept')
    for (const method of ['PUT', 'DELETE']) expect((await get('/kept', { method })).status).toBe(405)
    expect((await get('/kept')).text).toBe('kept')
  })

  if (name === 'S3')
    it('signs every request, for a server that refuses a wrong signature', async () => {
      expect(new Set(bucket.signed.map((header) => header?.split(' ')[0]))).toEqual(
        new Set(['AWS4-HMAC-SHA256']),
      )
      const wrong = await new AwsClient({ ...KEY, secretAccessKey: 'wrong' }).fetch(`${bucket.origin}/kept`)
      expect(wrong.status).toBe(403)
    })
})
