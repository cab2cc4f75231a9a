import { type Body, fromStream, toBodyInit } from '../../core/body/body.ts'
import { COPY_FORMAT, type Copy, expiryOf, usableUntil } from '../../core/http/copy.ts'
import { suits } from '../../core/http/reuse.ts'
import type { Requester } from '../../core/http/sharing.ts'
import { CODING_VARIANTS, variantOf, variesOnCodingAlone } from '../../core/http/vary.ts'
import { ignore } from '../../core/util/async.ts'
import { asciiJson } from '../../core/util/bytes.ts'
import type { Found } from '../tier/ports.ts'

export const CACHE_NAME = 'shoal'
const HEAD_HEADER = 'shoal-copy'
/** Past its lifetime a copy can still be revalidated, or be taken by a client that accepts stale ones. */
const KEPT_STALE_MS = 86_400_000
const LONGEST_SECONDS = 365 * 86_400

/** Stands at a URL's own address when its copies vary, and names the headers that choose among them. */
interface VaryMarker extends Pick<Copy, 'format' | 'key' | 'vary'> {
  variant?: undefined
}

/** On the served host, as Cloudflare asks. The key is compared after each match, so ids may collide. */
function cacheUrlOf(url: string, id: number, variant = ''): string {
  return `${url.slice(0, url.indexOf('/', 8))}/.shoal/${id.toString(36)}/${variant}`
}

/**
 * The data centre's Cache API. Every entry is a plain 200 with the real head in one header, so that
 * the platform's own rules for status, Vary, codings and lifetimes play no part.
 */
export class ColoCache {
  #cache: Cache | undefined

  async find(url: string, key: string, id: number, request: Requester): Promise<Found> {
    const first = await this.#match(cacheUrlOf(url, id), key)
    if (!first) return {}
    const { vary } = first.head
    const variant = variantOf(vary, request)
    const isElsewhere = first.head.variant !== variant && vary.length > 0
    if (isElsewhere) first.response.body?.cancel().catch(ignore)
    const entry = isElsewhere ? await this.#match(cacheUrlOf(url, id, variant), key) : first
    if (entry?.head.variant !== undefined && suits(entry.head, request)) {
      return { vary, held: { copy: entry.head, body: fromStream(entry.response.body) } }
    }
    entry?.response.body?.cancel().catch(ignore)
    return { vary }
  }

  async put(id: number, copy: Copy, body: Body): Promise<void> {
    const keepUntil = Math.max(usableUntil(copy), Math.max(Date.now(), expiryOf(copy)) + KEPT_STALE_MS)
    const seconds = Math.min(LONGEST_SECONDS, Math.ceil((keepUntil - Date.now()) / 1000))
    const variant = variesOnCodingAlone(copy.vary) && (await this.#comesFirst(id, copy)) ? '' : copy.variant
    await this.#put(cacheUrlOf(copy.url, id, variant), copy, toBodyInit(body, copy.size), seconds)
    if (copy.vary.length === 0 || variesOnCodingAlone(copy.vary)) return
    const marker: VaryMarker = { format: copy.format, key: copy.key, vary: copy.vary }
    await this.#put(cacheUrlOf(copy.url, id), marker, new Uint8Array(1), LONGEST_SECONDS)
  }

  async remove(id: number, copy: Copy): Promise<void> {
    await this.#use((cache) => cache.delete(cacheUrlOf(copy.url, id, copy.variant)))
    if (variesOnCodingAlone(copy.vary)) await this.#use((cache) => cache.delete(cacheUrlOf(copy.url, id)))
  }

  /** The URL's own address holds the gzip variant, or else the only one, so that most hits take one lookup. */
  async #comesFirst(id: number, copy: Copy): Promise<boolean> {
    const gzip = CODING_VARIANTS.get('gzip')
    if (copy.variant === gzip) return true
    const first = await this.#match(cacheUrlOf(copy.url, id), copy.key)
    first?.response.body?.cancel().catch(ignore)
    return first?.head.variant !== gzip
  }

  async #put(address: string, head: Copy | VaryMarker, body: BodyInit, seconds: number): Promise<void> {
    const headers = { [HEAD_HEADER]: asciiJson(head), 'cache-control': `max-age=${seconds}` }
    await this.#use((cache) => cache.put(address, new Response(body, { headers })))
  }

  #match(address: string, key: string): Promise<{ head: Copy | VaryMarker; response: Response } | undefined> {
    return this.#use(async (cache) => {
      const response = await cache.match(address)
      if (!response) return undefined
      const head = JSON.parse(response.headers.get(HEAD_HEADER) ?? '{}') as Copy | VaryMarker
      if (head.format === COPY_FORMAT && head.key === key) return { head, response }
      await response.body?.cancel()
      return undefined
    })
  }

  /** The Cache API may be absent, rate-limited or out of calls. Each of those is a miss. */
  async #use<Result>(work: (cache: Cache) => Promise<Result>): Promise<Result | undefined> {
    try {
      this.#cache ??= await caches.open(CACHE_NAME)
      return await work(this.#cache)
    } catch {
      return undefined
    }
  }
}
