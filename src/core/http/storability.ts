import { responseDirectivesOf } from './cache-control.ts'
import { dependsOnOffer } from './coding.ts'
import { COPY_FORMAT, type Copy, type Freshness, type Head } from './copy.ts'
import {
  allowsHeuristics,
  freshnessOf,
  isRuledByStatus,
  type LifetimePolicy,
  originLifetime,
  type Timing,
} from './freshness.ts'
import { headerOf, without } from './headers.ts'
import { type LifetimeHeader, withLifetimeHeader } from './lifetime-headers.ts'
import { allowsAuthorization, audienceOf, type Identity, mayShare, type Requester } from './sharing.ts'
import { tagsOf } from './tags.ts'
import { hasValidator } from './validation.ts'
import { variantOf, varyOf } from './vary.ts'

/** Why a reply is neither stored nor shared. These are the words that Cache-Status shows. */
export type Refusal =
  | 'no-store'
  | 'private'
  | 'set-cookie'
  | Exclude<Identity, 'anonymous'> // the request was identified, and the origin did not allow sharing
  | 'vary-star'
  | 'status'
  | 'unkeyed' // it may be due to what was sent but is not in the key
  | 'no-lifetime' // no lifetime, and no validator to check it with
  | 'stream' // a body that is not meant to end
  | 'too-large'
  | 'sliced' // too large for one piece, and stored in slices instead
  | 'headers-too-large'

export interface StoragePolicy extends LifetimePolicy {
  stripSetCookie: boolean
  shareEvenIfPersonal: boolean
  strictSharing?: boolean
  maxObjectSize: number
  lifetimeHeaders?: LifetimeHeader[]
  tagHeaders?: string[]
}

/** One exchange with the origin, and where its reply would be filed. */
export interface OriginFetch extends Timing {
  url: string
  key: string
  requester: Requester
  bodyId: string
  seq: number
  /** The stored copy, if the reply is that copy as a 304 renewed it. */
  renews?: Copy
  /** What the origin was sent, and the key leaves out. */
  unkeyed?: { url?: string; cookies?: string }
}

const MAX_HEADER_CHARACTERS = 48 * 1024
/** These answer one request's own conditions, range or rate, so they say nothing about the resource. */
const ABOUT_THE_REQUEST = new Set([206, 304, 407, 408, 411, 412, 413, 416, 417, 421, 428, 429, 431, 508, 511])
const UNDERSTOOD = new Set([200, 203, 204, 300, 301, 302, 303, 307, 308, 404, 405, 410, 414, 501])
const ENDLESS = /^\s*(text\/event-stream|multipart\/x-mixed-replace)/i

/** A fallback origin's reply may be a page of apology, so it goes soon after the origin is back. */
const FALLBACK_LIFETIME_MS = 10_000
const STALE_LIFETIME_MS = 1000
const ORIGIN_CACHE_STATES = ['x-nextjs-cache', 'x-vercel-cache', 'x-cache-status']

export function isAboutTheRequest(status: number): boolean {
  return ABOUT_THE_REQUEST.has(status)
}

function prohibition(head: Head, policy: StoragePolicy): Refusal | undefined {
  const { directives } = responseDirectivesOf(head.headers)
  const mustUnderstand = directives.has('must-understand')
  if (head.status < 200 || ABOUT_THE_REQUEST.has(head.status)) return 'status'
  if (mustUnderstand && !UNDERSTOOD.has(head.status)) return 'status'
  if (directives.has('no-store') && !mustUnderstand) return 'no-store'
  if (directives.has('private')) return 'private'
  if (headerOf(head.headers, 'set-cookie') !== undefined && !policy.stripSetCookie) return 'set-cookie'
  if (ENDLESS.test(headerOf(head.headers, 'content-type') ?? '')) return 'stream'
  const characters = head.headers.reduce((sum, [name, value]) => sum + name.length + value.length, 0)
  return characters > MAX_HEADER_CHARACTERS ? 'headers-too-large' : undefined
}

/** A reply with no lifetime is worth keeping only for a stale window, or to be revalidated. */
function isUseful(copy: Copy): boolean {
  if (copy.lifetime > 0 || copy.staleWhileRevalidate > 0 || copy.staleIfError > 0) return true
  return copy.status === 200 && hasValidator(copy.headers)
}

/** The origin's own cache sends an outdated page with its full lifetime, while it makes the new one. */
function isStaleAtOrigin({ headers }: Head): boolean {
  return ORIGIN_CACHE_STATES.some((name) => /^(stale|updating)$/i.test(headerOf(headers, name) ?? ''))
}

/** A reply that is likely to be wrong soon is kept just long enough for a crowd. */
function cappedFor(head: Head, freshness: Freshness, now: number): Freshness {
  const ms = isStaleAtOrigin(head) ? STALE_LIFETIME_MS : head.fromFallbackOrigin && FALLBACK_LIFETIME_MS
  if (!ms) return freshness
  const lifetime = Math.min(freshness.lifetime, now - freshness.bornAt + ms)
  return {
    ...freshness,
    lifetime,
    staleWhileRevalidate: 0,
    ...(head.fromFallbackOrigin && { staleIfError: 0 }),
  }
}

/** `judged` is the reply with the lifetime of any other cache's header put in our own terms. */
function copyOf(head: Head, judged: Head, vary: string[], fetch: OriginFetch, policy: StoragePolicy): Copy {
  const freshness = cappedFor(head, freshnessOf(judged, fetch, policy), fetch.receivedAt)
  const headers = without(head.headers, 'age', 'set-cookie', 'cache-status', 'cf-cache-status', 'cf-ray')
  if (headerOf(headers, 'date') === undefined)
    headers.push(['date', new Date(fetch.receivedAt).toUTCString()])
  const audience = audienceOf(judged, freshness, policy.shareEvenIfPersonal)
  return {
    format: COPY_FORMAT,
    url: fetch.url,
    key: fetch.key,
    status: head.status,
    statusText: head.statusText,
    headers,
    size: head.size,
    slice: head.slice,
    ...freshness,
    vary,
    variant: variantOf(vary, fetch.requester),
    bodyId: fetch.bodyId,
    audience,
    forAuthorized: audience === 'everyone' && allowsAuthorization(judged) && !policy.strictSharing,
    tags: tagsOf(head.headers, policy.tagHeaders),
    fromFallbackOrigin: head.fromFallbackOrigin,
    seq: fetch.seq,
  }
}

function mayOweToUnkeyed(
  head: Head,
  vary: string[],
  { unkeyed, receivedAt }: OriginFetch,
  isRuled: boolean,
): boolean {
  if (!unkeyed) return false
  // A redirect tends to repeat the query, and an odd value must not earn everybody an error.
  if (head.status >= 300 && (head.status < 400 || !isRuled)) return true
  // The origin has a cache of its own for each value of the cookie, and says so.
  return (
    unkeyed.cookies !== undefined && vary.includes('cookie') && (originLifetime(head, receivedAt) ?? 0) > 0
  )
}

/** RFC 9111, 3, for a shared cache and a GET: the copy to keep, or why there is none. */
export function toCopy(head: Head, fetch: OriginFetch, policy: StoragePolicy): Copy | Refusal {
  const { requester, renews } = fetch
  const judged = withLifetimeHeader(head, policy.lifetimeHeaders, fetch.receivedAt)
  const prohibited = prohibition(judged, policy)
  if (prohibited) return prohibited
  // A 304 has no body, so it shows nothing new about codings.
  const onCoding =
    renews?.vary.includes('accept-encoding') ??
    dependsOnOffer(head.headers, requester.get('accept-encoding') ?? undefined)
  const vary = varyOf(head.headers, onCoding)
  if (!vary) return 'vary-star'
  const isRuled = isRuledByStatus(head.status, policy)
  if (!isRuled && originLifetime(judged, fetch.receivedAt) === undefined && !allowsHeuristics(judged))
    return 'status'
  if (mayOweToUnkeyed(judged, vary, fetch, isRuled)) return 'unkeyed'
  const copy = copyOf(head, judged, vary, fetch, policy)
  const isStrict = policy.strictSharing && !policy.shareEvenIfPersonal
  if (requester.identity !== 'anonymous' && (isStrict || !mayShare(copy, requester)))
    return requester.identity
  if (!isUseful(copy)) return 'no-lifetime'
  return !head.slice && (head.size ?? 0) > policy.maxObjectSize ? 'too-large' : copy
}
