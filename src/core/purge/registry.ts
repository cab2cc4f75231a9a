import { type Copy, usableUntil } from '../http/copy.ts'
import { urlIdOf } from '../http/key.ts'
import { addToBloom, emptyBloom, inBloom } from '../util/bloom.ts'
import { BoundedMap } from '../util/bounded-map.ts'
import type { Selector } from './selectors.ts'

const URLS_PER_GENERATION = 100_000
/** Room for more than that, since the false positives of all generations add up. */
const ROOM = 1.6
const MAX_GENERATIONS = 24
/** URLs that outlast this are kept apart, or one of them would keep a generation of brief ones alive. */
const BRIEF_MS = 86_400_000
const REMEMBERED_SKIPS = 8192

interface Generation {
  bits: Uint8Array
  urls: number
  /** When the last copy of any URL in it stops being usable. */
  until: number
  isBrief?: boolean
}

export type SavedRegistry = Generation[]

/** A cacheable reply that came from the origin. */
export interface Registration {
  urlId: number
  usableUntil: number
  /** When the fetch began. */
  sentAt: number
}

export function registrationOf(copy: Copy, sentAt: number): Registration {
  return { urlId: urlIdOf(copy.url), usableUntil: usableUntil(copy), sentAt }
}

/**
 * Which URLs may be cached anywhere, so that a POST to any other need not be logged. It may say yes
 * wrongly, which costs a log entry, and never says no of a URL that was registered and is still usable.
 */
export class Registry {
  #generations: Generation[]
  readonly #skipped = new BoundedMap<number, { selector: Selector; at: number }>(REMEMBERED_SKIPS)

  constructor(saved: SavedRegistry = []) {
    this.#generations = saved
  }

  /** Whether an unsafe request for this URL has to go into the log. */
  needsPurge(urlId: number, selector: Selector, now: number): boolean {
    if (this.#generations.some(({ bits, until }) => now < until && inBloom(bits, urlId))) return true
    this.#skipped.set(urlId, { selector, at: now })
    return false
  }

  /** Whether the URL is registered already, for at least as long. */
  covers(registration: Registration): boolean {
    return this.#generations.some(
      ({ bits, until }) => registration.usableUntil <= until && inBloom(bits, registration.urlId),
    )
  }

  /** Returns a purge that was skipped while this fetch was under way, and is needed after all. */
  register({ urlId, usableUntil, sentAt }: Registration, now: number): Selector | undefined {
    const generation = this.#current(usableUntil - now < BRIEF_MS, now)
    generation.until = Math.max(generation.until, usableUntil)
    if (!inBloom(generation.bits, urlId)) generation.urls++
    addToBloom(generation.bits, urlId)
    const skipped = this.#skipped.get(urlId)
    // A fetch that began after the write leaves it remembered: a slower one from before may still end.
    if (!skipped || skipped.at < sentAt) return undefined
    this.#skipped.delete(urlId)
    return skipped.selector
  }

  save(): SavedRegistry {
    return this.#generations
  }

  /** Only past the most generations does the newest fill beyond its size. */
  #current(isBrief: boolean, now: number): Generation {
    this.#generations = this.#generations.filter(({ until }) => now < until)
    const newest = this.#generations.find((generation) => (generation.isBrief ?? false) === isBrief)
    if (newest && (newest.urls < URLS_PER_GENERATION || this.#generations.length >= MAX_GENERATIONS))
      return newest
    const started = { bits: emptyBloom(ROOM * URLS_PER_GENERATION), urls: 0, until: 0, isBrief }
    this.#generations.unshift(started)
    return started
  }
}
