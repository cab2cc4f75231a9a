import { headerOf } from '../../core/http/headers.ts'
import { idOf } from '../../core/http/key.ts'
import { BoundedMap } from '../../core/util/bounded-map.ts'
import { hashName } from '../../core/util/hash.ts'
import type { CacheRequest } from './request.ts'

const REMEMBERED = 8192
const LASTS_MS = 120_000
/** So many different URLs in a row must be uncacheable before their kind is taken to be. */
const EVIDENCE = 4
/** One cacheable reply outweighs any number of others of its kind for this long. */
const CLEARED_MS = 600_000

/**
 * What a reply shows about later requests like its own. An error shows nothing. Two uncacheable replies show
 * less: `missing` says nothing of other URLs, and `redirected` may be a challenge for one client.
 */
export type Lesson = 'cacheable' | 'uncacheable' | 'missing' | 'redirected' | 'sliced'

/**
 * `hit-for-pass`: this URL was uncacheable, so go straight to the origin and wait for nobody.
 * `likely-private`: others of its kind were, so skip the tiers above but still take the lock.
 */
export type Prediction = 'hit-for-pass' | 'likely-private' | 'sliced'

/** Requests of one likeness are expected to be treated alike by the origin. */
export function likenessOf({ identity, headers, headOnly, slice, unkeyed }: CacheRequest): string {
  // Many origins set a cookie only for a visitor who has none.
  const hasCookie = headerOf(headers, 'cookie') !== undefined
  const form = headOnly ? 'head' : slice ? 'range' : headerOf(headers, 'accept-encoding')
  return `${identity} ${hasCookie} ${unkeyed !== undefined} ${form}`
}

function nameOf(request: CacheRequest): string {
  return `${request.slice ? idOf(request.slice.of) : request.id} ${likenessOf(request)}`
}

/** The kinds that a request belongs to, narrowest first: its path with any query, and its folders. */
function kindsOf({ url, identity, headOnly }: CacheRequest): number[] {
  const { host, pathname, search } = new URL(url)
  const folders = pathname
    .split('/')
    .slice(1, -1)
    .map((name) => (/\d/.test(name) ? '*' : name))
  const extension = /\.[a-z][a-z0-9]{1,4}$/i.exec(pathname)?.[0] ?? ''
  // Pages at the top, such as /cart and /about, have nothing in common unless they are numbered.
  const isNamedPage = folders.length === 0 && !/\d/.test(pathname)
  const depths = isNamedPage ? [] : [2, 1]
  const scopes = new Set(depths.map((depth) => `${folders.slice(0, depth).join('/')}/${extension}`))
  return [...(search ? [`${pathname}?`] : []), ...scopes].map((scope) =>
    hashName(`${identity} ${headOnly} ${host} ${scope}`),
  )
}

/** Remembers what could not be cached, as Varnish's hit-for-miss and Pingora's predictor do. */
export class Predictor {
  readonly #urls = new BoundedMap<string, { prediction: Prediction; until: number }>(REMEMBERED)
  /** `ids` are the uncacheable URLs seen in a row. It is absent while the kind is known to be cacheable. */
  readonly #kinds = new BoundedMap<number, { ids?: number[]; until: number }>(REMEMBERED)

  predict(request: CacheRequest, now: number): Prediction | undefined {
    const known = this.#urls.get(nameOf(request))
    if (known && now < known.until) return known.prediction
    if (request.background || request.slice) return undefined
    for (const kind of kindsOf(request)) {
      const entry = this.#kinds.get(kind)
      if (!entry || now >= entry.until) continue
      if (!entry.ids) return undefined
      if (entry.ids.length >= EVIDENCE) return 'likely-private'
    }
    return undefined
  }

  learn(request: CacheRequest, lesson: Lesson, now: number): void {
    if (lesson === 'cacheable') this.#urls.delete(nameOf(request))
    else if (lesson !== 'redirected') {
      const prediction = lesson === 'sliced' ? lesson : 'hit-for-pass'
      this.#urls.set(nameOf(request), { prediction, until: now + LASTS_MS })
    }
    if (request.slice || lesson === 'missing') return
    for (const kind of kindsOf(request)) {
      const entry = this.#kinds.get(kind)
      const ids = entry && now < entry.until ? entry.ids : []
      if (lesson === 'cacheable' || lesson === 'sliced') this.#kinds.set(kind, { until: now + CLEARED_MS })
      else if (ids)
        this.#kinds.set(kind, {
          ids: [...new Set([...ids, request.id])].slice(-EVIDENCE),
          until: now + LASTS_MS,
        })
    }
  }
}
