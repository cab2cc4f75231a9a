import type { Copy, Head } from '../../core/http/copy.ts'
import { headerOf } from '../../core/http/headers.ts'
import { strongValidator } from '../../core/http/validation.ts'
import { BoundedMap } from '../../core/util/bounded-map.ts'
import type { CacheRequest, Mark, Reply } from './request.ts'

const REMEMBERED = 8192
const LASTS_MS = 120_000
/** These turn down one request, and say nothing of the object or of the next reader. */
const ONE_REQUESTS_FAULT = new Set([400, 408, 416, 429, 431])

export function saysNothingOfObject(status: number): boolean {
  return status >= 500 || ONE_REQUESTS_FAULT.has(status)
}

/** Also true of a refusal of this reader, which the next may not meet. */
export function mayDifferForOthers(status: number): boolean {
  return saysNothingOfObject(status) || status === 401 || status === 403
}

/** How an origin turns down a request that differs from the one that was signed or expected. */
export function mayRefuseOurForm(status: number): boolean {
  return [400, 401, 403, 405, 406, 412, 416, 501].includes(status)
}

export function hasCredentials(request: CacheRequest): boolean {
  return request.identity !== 'anonymous'
}

/** Parts may be joined only if a validator proves them to be of one version. */
export function isSliceable({ headers }: Head, now: number): boolean {
  return headerOf(headers, 'content-encoding') === undefined && strongValidator(headers, now) !== undefined
}

/** Every use of such a copy needs the origin's word, so nobody gains by waiting for another's fetch. */
export function isAlwaysRevalidated(copy: Copy): boolean {
  return copy.lifetime === 0 && copy.staleWhileRevalidate === 0
}

/** What a reply teaches about later requests; nothing if it may be shared. */
export function markOf(reply: Reply, request: CacheRequest, now: number): Mark | undefined {
  if (reply.kind === 'pass') return reply.mark
  if (reply.kind === 'copy') return isAlwaysRevalidated(reply.copy) ? 'direct' : undefined
  if (reply.kind !== 'private') return undefined
  const { head, refusal } = reply
  if (mayDifferForOthers(head.status)) return 'alone'
  const takesRanges = head.status === 200 && headerOf(head.headers, 'accept-ranges') === 'bytes'
  return refusal === 'too-large' && !request.slice && takesRanges && isSliceable(head, now)
    ? 'sliced'
    : 'direct'
}

/** A page that is private when signed in must not stop anonymous requests from collapsing. */
function nameOf(request: CacheRequest): string {
  return `${request.id}${request.identity}${request.headOnly ?? ''}`
}

export class Marks {
  readonly #marks = new BoundedMap<string, { mark: Mark; until: number }>(REMEMBERED)

  get(request: CacheRequest, now: number): Mark | undefined {
    const entry = this.#marks.get(nameOf(request))
    return entry && now < entry.until ? entry.mark : undefined
  }

  set(request: CacheRequest, mark: Mark | undefined, now: number): void {
    if (mark) this.#marks.set(nameOf(request), { mark, until: now + LASTS_MS })
    else this.#marks.delete(nameOf(request))
  }
}
