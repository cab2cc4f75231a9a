import type { Policy } from '../../core/settings/policy.ts'
import { type Route, routeFor } from '../../core/settings/rules.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { ObjectIndex } from '../../core/util/object-index.ts'
import { withRoom } from '../../core/util/typed-arrays.ts'
import { Cacheability, type Objection } from './cacheability.ts'
import type { LogRecord } from './record.ts'

/** In place of a lifetime. */
export const UNCACHEABLE = -1

export const SIZE_CHOICES = ['first', 'largest'] as const

export interface CatalogueOptions {
  settings: Settings
  /** Whether the settings treat some URLs differently. Routing every URL is slow, so it is not done in vain. */
  hasRules?: boolean
  /** Of the URLs that the log gives as paths. */
  host?: string
  /** Which size an object has whose requests give several. */
  sizes?: (typeof SIZE_CHOICES)[number]
}

/** What was learnt of the objects, for the notes. All but bytes are counts of requests. */
export interface Findings {
  uncacheable: Record<Objection, number>
  withLifetime: number
  withoutLifetime: number
  /** Those whose size differed from their object's first. */
  resized: number
  /** Of the cacheable requests, as logged. */
  loggedBytes: number
  /** The request with the most bytes, and the bytes of all. */
  heaviest: { url: string; size: number; ofBytes: number }
  /** Whether rules for a host had only paths to go by. */
  lackedHost: boolean
}

const UNKNOWN_HOST = 'site.invalid'

/**
 * Numbers the objects of a log, as the user's rules name them, and finds their sizes and lifetimes. The
 * uncacheable requests for a URL are an object of their own, since its other requests may be cacheable.
 */
export class Catalogue {
  readonly findings: Findings = {
    uncacheable: { rule: 0, 'cache status': 0, headers: 0 },
    withLifetime: 0,
    withoutLifetime: 0,
    resized: 0,
    loggedBytes: 0,
    heaviest: { url: '', size: 0, ofBytes: 0 },
    lackedHost: false,
  }
  readonly #options: CatalogueOptions
  readonly #objects = new ObjectIndex()
  readonly #largest = new Map<number, number>()
  #lifetimes = new Float64Array(0)
  /** Only if a rule gives one to some object. */
  #purgeLags: Float64Array | undefined
  /** For each URL as it was logged: its judge, and its key if the rules change it. */
  readonly #urls = new ObjectIndex()
  readonly #judges: Cacheability[] = []
  readonly #keys: (string | undefined)[] = []
  readonly #judgeByPolicy = new Map<string, Cacheability>()
  readonly #policyNames = new WeakMap<Policy, string>()
  readonly #usualJudge: Cacheability

  constructor(options: CatalogueOptions) {
    this.#options = options
    const route = routeFor({ ...options.settings, rules: [] }, `https://${UNKNOWN_HOST}/`) as Route
    this.#usualJudge = this.#judgeFor(route)
  }

  objectOf({ url, size, caching }: LogRecord): number {
    const { findings } = this
    const objects = this.#objects
    findings.heaviest.ofBytes += size
    if (size > findings.heaviest.size) Object.assign(findings.heaviest, { url, size })
    const routed = this.#options.hasRules ? this.#route(url) : -1
    const judge = routed < 0 ? this.#usualJudge : (this.#judges[routed] as Cacheability)
    const verdict = judge.of(caching)
    const key = routed < 0 ? url : (this.#keys[routed] ?? url)
    const { count, resized } = objects
    // No URL holds a line break.
    const object = objects.numberOf(typeof verdict === 'string' ? `\n${key}` : key, size)
    if (object === count) {
      this.#lifetimes = withRoom(this.#lifetimes, count + 1)
      this.#lifetimes[object] = typeof verdict === 'string' ? UNCACHEABLE : verdict
    }
    if (judge.purgeLag > 0) {
      this.#purgeLags = withRoom(this.#purgeLags ?? new Float64Array(0), object + 1)
      this.#purgeLags[object] = judge.purgeLag
    }
    const isResized = objects.resized > resized
    if (isResized && this.#options.sizes === 'largest') {
      this.#largest.set(object, Math.max(size, this.#largest.get(object) ?? objects.sizeOf(object)))
    }
    if (typeof verdict === 'string') {
      findings.uncacheable[verdict]++
      return object
    }
    if (Number.isNaN(verdict)) findings.withoutLifetime++
    else {
      findings.withLifetime++
      // A cache that counts max-age down logs the whole lifetime on a miss only.
      if (!((this.#lifetimes[object] as number) >= verdict)) this.#lifetimes[object] = verdict
    }
    findings.resized += Number(isResized)
    findings.loggedBytes += size
    return object
  }

  /** Bytes and milliseconds, by the number of the object. */
  columns(): { sizes: Float64Array; lifetimes: Float64Array; purgeLags?: Float64Array } {
    const sizes = this.#objects.sizes.slice()
    for (const [object, size] of this.#largest) sizes[object] = size
    return { sizes, lifetimes: this.#lifetimes.slice(0, sizes.length), purgeLags: this.#purgeLags }
  }

  #route(logged: string): number {
    const number = this.#urls.numberOf(logged, 0)
    if (number < this.#judges.length) return number
    const { settings, host } = this.#options
    const isPath = !/^https?:\/\//i.test(logged)
    const url = URL.parse(isPath ? `https://${host ?? UNKNOWN_HOST}/${logged.replace(/^\//, '')}` : logged)
    const route = url && routeFor(settings, url.href)
    const isRouted = url && route && typeof route !== 'string'
    this.findings.lackedHost ||= isPath && host === undefined && settings.rules.some((rule) => rule.host)
    this.#judges.push(isRouted ? this.#judgeFor(route) : this.#usualJudge)
    // Only the rules for the query change a key, and the rest of it stays as the log spells it.
    const query = isRouted && url.search !== '' ? new URL(route.url).search : undefined
    // The clone lets go of the chunk of the log that the URL was cut from.
    this.#keys.push(
      query === undefined || query === url?.search
        ? undefined
        : structuredClone(logged.split('?', 1)[0] + query),
    )
    return number
  }

  #judgeFor(route: Route): Cacheability {
    const { policy, hasBypassQuery } = route
    const written = this.#policyNames.get(policy) ?? JSON.stringify(policy)
    this.#policyNames.set(policy, written)
    const name = hasBypassQuery ? 'bypassQuery' : written
    const judge =
      this.#judgeByPolicy.get(name) ?? new Cacheability(hasBypassQuery ? { ...policy, bypass: true } : policy)
    this.#judgeByPolicy.set(name, judge)
    return judge
  }
}
