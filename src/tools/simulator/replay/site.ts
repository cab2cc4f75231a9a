import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { seededRandom } from '../../../core/util/random.ts'
import { LOOPBACK } from '../../fleet/layout.ts'

/** A prime, so that no shift by a chunk or a slice gives the same bytes again. */
const PATTERN_BYTES = 1021

export interface Site {
  url: string
  fetches: number
  bytes: number
  stop(): void
}

export function pathOf(object: number): string {
  return `/object/${object}`
}

/** Made-up content that differs for every object. */
export function bodyOf(object: number, size: number): Buffer {
  const random = seededRandom(object)
  const pattern = Uint8Array.from({ length: Math.min(size, PATTERN_BYTES) }, () => random() * 256)
  return Buffer.alloc(size, pattern)
}

/** Stands in for the origin of a log, on the loopback address, and counts what it is asked. */
export async function startSite(sizes: Float64Array, ttlSeconds: number): Promise<Site> {
  const server = createServer((request, response) => {
    const object = Number(/^\/object\/(\d+)$/.exec(request.url ?? '')?.[1])
    const size = sizes[object]
    if (size === undefined) return void response.writeHead(404).end()
    const headers = { 'cache-control': `public, max-age=${ttlSeconds}`, etag: `"${object}"` }
    site.fetches++
    if (request.headers['if-none-match'] === headers.etag) return void response.writeHead(304, headers).end()
    site.bytes += size
    response.writeHead(200, {
      ...headers,
      'content-type': 'application/octet-stream',
      'content-length': size,
    })
    response.end(bodyOf(object, size))
  })
  // Closing an idle connection can race with its reuse, which would look like a failure of the fleet.
  server.keepAliveTimeout = 0
  await once(server.listen(0, LOOPBACK), 'listening')
  const site: Site = {
    url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`,
    fetches: 0,
    bytes: 0,
    stop: () => server.close().closeAllConnections(),
  }
  return site
}
