import { createHash } from 'node:crypto'
import { gzipSync } from 'node:zlib'
import { BoundedMap } from '../../src/core/util/bounded-map.ts'
import { KiB, MiB } from '../../src/core/util/units.ts'

export const MAX_OBJECT_SIZE = 2 * MiB
export const LANGUAGES = ['en', 'de', 'ja']

const DAY = 'max-age=86400'

/** `weight` is a kind's share of the requests. `audience` names the request header that changes its body. */
const KINDS = {
  plain: { weight: 250, objects: 120, size: 12 * KiB, control: DAY },
  brief: { weight: 100, objects: 20, size: 6 * KiB, control: 'max-age=2, must-revalidate' },
  checked: { weight: 30, objects: 6, size: 2 * KiB, control: 'no-cache' },
  lazy: { weight: 70, objects: 12, size: 4 * KiB, control: 'max-age=1, stale-while-revalidate=600' },
  fallback: { weight: 80, objects: 6, size: 4 * KiB, control: 'max-age=1, stale-if-error=31536000' },
  vary: { weight: 100, objects: 16, size: 3 * KiB, control: DAY, audience: 'accept-language' },
  gzip: { weight: 80, objects: 16, size: 40 * KiB, control: 'max-age=60' },
  chunked: { weight: 40, objects: 10, size: 400 * KiB, control: 'max-age=60' },
  account: { weight: 60, objects: 4, size: 2 * KiB, control: 'private, max-age=60', audience: 'cookie' },
  session: { weight: 30, objects: 2, size: KiB, control: 'public, max-age=60', audience: 'cookie' },
  authorized: { weight: 40, objects: 4, size: KiB, control: 'max-age=60', audience: 'authorization' },
  // These are personal and do not say so. The site's rule gives `unlabelled` a lifetime; `guessed` has a date.
  unlabelled: { weight: 40, objects: 4, size: 2 * KiB, audience: 'cookie' },
  guessed: { weight: 30, objects: 4, size: KiB, audience: 'x-api-key' },
  rechecked: {
    weight: 20,
    objects: 2,
    size: KiB,
    control: 'max-age=0, must-revalidate',
    audience: 'authorization',
  },
  cold: { weight: 95, objects: 20_000, size: 8 * KiB, control: DAY },
  large: { weight: 15, objects: 6, size: 1.8 * MiB, control: 'max-age=300' },
  huge: { weight: 10, objects: 4, size: 4 * MiB, control: 'max-age=300' },
}

const LOTS = Object.entries(KINDS).flatMap(([kind, { weight }]) => Array(weight).fill(kind))
const bodies = new BoundedMap(256)

/** Every object of the site, with the version that the origin has and the oldest that may be served. */
export class Catalogue {
  #objects = new Map()

  at(path) {
    if (!this.#objects.has(path)) {
      const [, kind, number] = path.split('/')
      const { size, ...traits } = KINDS[kind]
      this.#objects.set(path, {
        ...traits,
        path,
        kind,
        size: Math.floor(size * (1 - ((number * 7) % 16) / 40)),
        // The origin never fails the others, so that nothing excuses an error of theirs.
        isShaky: kind === 'fallback' || number % 2 === 1,
        version: 1,
        oldest: 1,
        troubledUntil: 0,
      })
    }
    return this.#objects.get(path)
  }

  all(kind) {
    return Array.from({ length: KINDS[kind].objects }, (_, number) => this.at(`/${kind}/${number}`))
  }

  /** Low numbers are the popular ones. */
  pick(dice) {
    const kind = dice.pick(LOTS)
    return this.at(`/${kind}/${dice.below(dice.below(KINDS[kind].objects) + 1)}`)
  }
}

/** Text that depends on the object, its version and its reader, and differs at every offset. */
export function bodyOf(object, version, headers) {
  const name = `${object.path} ${version} ${headers[object.audience] ?? ''}`
  if (!bodies.has(name)) {
    const noise = createHash('shake256', { outputLength: object.size }).update(name).digest('base64')
    bodies.set(name, Buffer.from(`${name}\n${noise}`).subarray(0, object.size))
  }
  return bodies.get(name)
}

function representationOf(object, asked) {
  const { kind, version } = object
  const reader = asked[object.audience]
  const headers = {
    ...(object.control && { 'cache-control': kind === 'account' && !reader ? 'max-age=60' : object.control }),
    ...(kind === 'guessed' && { 'last-modified': 'Mon, 01 Jan 2001 00:00:00 GMT' }),
    // Signed-in readers share a validator, so a cache that mixes them up is not corrected by a 200.
    etag: `"${version}${kind === 'vary' ? reader : ''}"`,
    'accept-ranges': 'bytes',
    'x-version': version,
    'cache-tag': kind,
    ...((kind === 'vary' || kind === 'account') && { vary: object.audience }),
    ...(kind === 'session' && { 'set-cookie': reader }),
  }
  const body = bodyOf(object, version, asked)
  if (kind !== 'gzip' || !asked['accept-encoding']?.includes('gzip')) return { headers, body }
  return { headers: { ...headers, etag: `"${version}z"`, 'content-encoding': 'gzip' }, body: gzipSync(body) }
}

/** What a healthy origin answers. */
export function replyTo(object, asked) {
  const { headers, body } = representationOf(object, asked)
  if (asked['if-none-match'] === headers.etag) return { status: 304, headers, body: Buffer.alloc(0) }
  const range = /^bytes=(\d+)-(\d*)$/.exec(asked.range ?? '')
  if (!range || (asked['if-range'] ?? headers.etag) !== headers.etag) return { status: 200, headers, body }
  const [first, last] = [Number(range[1]), Math.min(Number(range[2] || Infinity), body.length - 1)]
  if (first > last) {
    return { status: 416, headers: { 'content-range': `bytes */${body.length}` }, body: Buffer.alloc(0) }
  }
  headers['content-range'] = `bytes ${first}-${last}/${body.length}`
  return { status: 206, headers, body: body.subarray(first, last + 1) }
}
