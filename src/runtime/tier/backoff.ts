import type { OriginError } from '../../core/http/reuse.ts'
import { BoundedMap } from '../../core/util/bounded-map.ts'
import type { CacheRequest, Pause } from './request.ts'

const REMEMBERED = 4096
const FIRST_PAUSE_MS = 1000
const LONGEST_PAUSE_MS = 30_000
/** A careless Retry-After must not keep a site stale for hours. */
const LONGEST_RETRY_AFTER_MS = 60_000
/** So many different objects must fail in a row before the whole host is left alone. */
const FAILURES_FOR_HOST = 3

interface Failing {
  error: OriginError
  status?: number
  until: number
  /** The pause after the next failure. */
  next: number
  ids: number[]
  /** It has outlasted its first pause, or the origin asked for one. */
  isLasting: boolean
}

export interface Failure {
  error: OriginError
  status?: number
  retryAfterMs?: number
}

/** One visitor's own error, or rate limit, says less about those who are identified otherwise. */
function namesOf({ id, url, identity }: CacheRequest): [object: string, host: string] {
  return [`${identity} ${id}`, `${identity} ${new URL(url).host}`]
}

/** Leaves a failing origin alone for a while. It holds back only requests that have a stale copy to use. */
export class Backoff {
  readonly #failing = new BoundedMap<string, Failing>(REMEMBERED)

  /** `isOutdated`: the copy is known to be wrong, so other objects' failures are no reason to serve it. */
  pauseFor(request: CacheRequest, now: number, isOutdated = false): Pause | undefined {
    if (this.#failing.size === 0) return undefined
    const [object, host] = namesOf(request).map((name) => this.#failing.get(name))
    const paused = [
      object,
      host?.isLasting && !isOutdated && host.ids.length >= FAILURES_FOR_HOST ? host : undefined,
    ].find((each) => each && now < each.until)
    return paused && { error: paused.error, status: paused.status, ms: paused.until - now }
  }

  failed(request: CacheRequest, { error, status, retryAfterMs }: Failure, now: number): void {
    // One client can earn a 429 for any number of URLs.
    for (const name of namesOf(request).slice(0, status === 429 ? 1 : 2)) {
      const known = this.#failing.get(name)
      const before = known && now < known.until + LONGEST_PAUSE_MS ? known : undefined
      // Fetches that were under way together are one sign of failure, not many.
      const isNew = !before || now >= before.until
      const own = before?.next ?? FIRST_PAUSE_MS
      const pause = retryAfterMs === undefined ? own : Math.min(retryAfterMs, LONGEST_RETRY_AFTER_MS)
      this.#failing.set(name, {
        error,
        status,
        until: isNew || retryAfterMs !== undefined ? now + pause : before.until,
        next: isNew ? Math.min(2 * own, LONGEST_PAUSE_MS) : own,
        // A few broken URLs that fail together say nothing of the host, whose next good reply may be on its way.
        isLasting: retryAfterMs !== undefined || (before !== undefined && (isNew || before.isLasting)),
        ids: [...new Set([...(before?.ids ?? []), request.id])].slice(-FAILURES_FOR_HOST),
      })
    }
  }

  succeeded(request: CacheRequest): void {
    if (this.#failing.size > 0) for (const name of namesOf(request)) this.#failing.delete(name)
  }
}
