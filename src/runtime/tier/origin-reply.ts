import { dependsOnOffer } from '../../core/http/coding.ts'
import type { Copy, Head } from '../../core/http/copy.ts'
import { headerOf, without } from '../../core/http/headers.ts'
import { sliceKeyOf } from '../../core/http/key.ts'
import { parseContentRange, type Span } from '../../core/http/range.ts'
import { mayRefuseOurForm } from '../../core/http/status.ts'
import { type OriginFetch, type Refusal, type StoragePolicy, toCopy } from '../../core/http/storability.ts'
import { confirms, freshen, strongValidator } from '../../core/http/validation.ts'
import type { CacheRequest } from './request.ts'

// What the origin's reply is good for. Pure: origin-fetch.ts does the fetching.

export type Verdict =
  | { kind: 'store'; copy: Copy }
  /** A 304 for the held copy. */
  | { kind: 'renew'; copy: Copy }
  /** It goes to its own reader. `firstSlice` is set if it can be stored in slices on its way. */
  | { kind: 'pass'; refusal: Refusal; firstSlice?: Copy }
  /** Another form of the request would give something to store. */
  | { kind: 'refetch'; request: CacheRequest }

export interface Limits extends StoragePolicy {
  sliceSize: number
}

/** Parts may be joined only if a validator proves them to be of one version. */
function isSliceable({ headers }: Head, now: number): boolean {
  return headerOf(headers, 'content-encoding') === undefined && strongValidator(headers, now) !== undefined
}

function verdictOn(copy: Copy | Refusal): Verdict {
  return typeof copy === 'string' ? { kind: 'pass', refusal: copy } : { kind: 'store', copy }
}

/** The slice that a reply begins with, under the headers of the whole. */
function sliceAt(
  whole: Head,
  start: number,
  total: number,
  fetch: OriginFetch,
  limits: Limits,
): Copy | Refusal {
  const head = { ...whole, size: Math.min(limits.sliceSize, total - start), slice: { start, total } }
  return toCopy(head, { ...fetch, key: sliceKeyOf(fetch.key, start, limits.sliceSize) }, limits)
}

function judgeWhole(head: Head, fetch: OriginFetch, limits: Limits): Verdict {
  const copy = toCopy(head, fetch, limits)
  const takesRanges = head.status === 200 && headerOf(head.headers, 'accept-ranges') === 'bytes'
  if (copy !== 'too-large' || !takesRanges || !isSliceable(head, fetch.receivedAt)) return verdictOn(copy)
  const firstSlice = sliceAt(head, 0, head.size ?? 0, fetch, limits)
  const isStorable = typeof firstSlice !== 'string' && firstSlice.lifetime > 0
  return isStorable ? { kind: 'pass', refusal: 'sliced', firstSlice } : verdictOn(copy)
}

/** A 206 is stored like a 200: of the whole, or of the slices in it. */
function judgePart(
  sent: Head,
  request: CacheRequest,
  slice: Span,
  fetch: OriginFetch,
  limits: Limits,
): Verdict {
  const range = parseContentRange(headerOf(sent.headers, 'content-range'))
  if (!range || (sent.size ?? range.end - range.start) !== range.end - range.start) return verdictOn('status')
  const { start, end, total } = range
  const headers = without(sent.headers, 'content-range', 'content-digest', 'content-md5')
  const whole = { status: 200, statusText: 'OK', headers, size: total }
  const isWhole = end - start === total
  // Many servers compress no range, so a plain 206 does not show that the whole would be plain too.
  const hidesCoding = fetch.requester.get('accept-encoding') === 'gzip' && dependsOnOffer(headers, 'identity')
  if (isWhole && total <= limits.maxObjectSize && !hidesCoding) return verdictOn(toCopy(whole, fetch, limits))

  const first = sliceAt(whole, slice.start, total, fetch, { ...limits, sliceSize: slice.end - slice.start })
  if (typeof first === 'string') return verdictOn(first)
  // Each further slice would need a fetch of its own, whereas this reply has all that the client wants.
  if (request.cover && first.lifetime === 0) return verdictOn('no-lifetime')
  const sliceEnd = Math.min(slice.end, total)
  const canJoin = isSliceable(whole, fetch.receivedAt)
  if (start === slice.start && end === sliceEnd && (canJoin || isWhole)) return verdictOn(first)
  if (canJoin && (request.cover || end > sliceEnd)) {
    return { kind: 'pass', refusal: 'sliced', firstSlice: start === slice.start ? first : undefined }
  }
  if (total > limits.maxObjectSize) return verdictOn('too-large')
  return {
    kind: 'refetch',
    request: { ...request, key: fetch.key, slice: undefined, cover: undefined, held: undefined },
  }
}

/** `fetch.key` is that of the whole object. */
export function judge(sent: Head, request: CacheRequest, fetch: OriginFetch, limits: Limits): Verdict {
  const { held, slice } = request
  // It may be any page at all, and must not stand for an object that is stored in slices.
  if (sent.fromFallbackOrigin && slice) return verdictOn('status')
  if (held && sent.status === 304) {
    const renewal = { ...fetch, key: held.key, bodyId: held.bodyId, renews: held }
    const copy = toCopy(freshen(held, sent.headers), renewal, limits)
    if (typeof copy !== 'string' && confirms(sent.headers, held, fetch.receivedAt))
      return { kind: 'renew', copy }
    return { kind: 'refetch', request: { ...request, held: undefined } }
  }
  if (slice && sent.status === 206) return judgePart(sent, request, slice, fetch, limits)
  // It may refuse our range and not the object, so it must not be stored in the object's place.
  return slice && mayRefuseOurForm(sent.status) ? verdictOn('status') : judgeWhole(sent, fetch, limits)
}
