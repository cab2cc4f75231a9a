import { type ResponseDirectives, responseDirectivesOf } from './cache-control.ts'
import { COPY_FORMAT, type Copy, type Freshness, type Head } from './copy.ts'
import {
  allowsHeuristics,
  explicitLifetime,
  type Fetch,
  freshnessOf,
  type LifetimePolicy,
} from './freshness.ts'
import { type HeaderList, headerOf, readerOf, without } from './headers.ts'
import { tagsOf } from './tags.ts'
import { hasValidator } from './validation.ts'
import { variantOf, varyOf } from './vary.ts'

/** Why a reply is neither stored nor shared. These are the words that Cache-Status shows. */
export type Refusal =
  | 'no-store'
  | 'private'
  | 'set-cookie'
  | 'authorization' // the request had credentials, and the origin did not allow sharing
  | 'cookie' // the request had a cookie, and the reply no lifetime
  | 'vary-star'
  | 'status'
  | 'no-lifetime' // no lifetime, and no validator to check it with
  | 'stream' // a body that is not meant to end
  | 'too-large'
  | 'headers-too-large'

export interface StoragePolicy extends LifetimePolicy {
  stripSetCookie: boolean
  maxObjectSize: number
}

/** One exchange with the origin, and where its reply would be filed. */
export interface OriginFetch extends Omit<Fetch, 'withCookie'> {
  url: string
  key: string
  requestHeaders: HeaderList
  bodyId: string
  seq: number
}

const MAX_HEADER_CHARACTERS = 48 * 1024
/** These answer one request's own conditions, range or rate, so they say nothing about the resource. */
const ABOUT_THE_REQUEST = new Set([206, 304, 407, 408, 411, 412, 413, 416, 417, 421, 428, 429, 431, 508, 511])
const UNDERSTOOD = new Set([200, 203, 204, 300, 301, 302, 303, 307, 308, 404, 405, 410, 414, 501])
const ENDLESS = /^\s*(text\/event-stream|multipart\/x-mixed-replace)/i

function allowsAuthorized({ directives }: ResponseDirectives): boolean {
  return directives.has('public') || directives.has('s-maxage') || directives.has('must-revalidate')
}

function prohibition(
  head: Head,
  response: ResponseDirectives,
  request: HeaderList,
  policy: StoragePolicy,
): Refusal | undefined {
  const { directives } = response
  const mustUnderstand = directives.has('must-understand')
  if (head.status < 200 || ABOUT_THE_REQUEST.has(head.status)) return 'status'
  if (mustUnderstand && !UNDERSTOOD.has(head.status)) return 'status'
  if (directives.has('no-store') && !mustUnderstand) return 'no-store'
  if (directives.has('private')) return 'private'
  if (headerOf(request, 'authorization') !== undefined && !allowsAuthorized(response)) return 'authorization'
  if (headerOf(head.headers, 'set-cookie') !== undefined && !policy.stripSetCookie) return 'set-cookie'
  if (ENDLESS.test(headerOf(head.headers, 'content-type') ?? '')) return 'stream'
  const characters = head.headers.reduce((sum, [name, value]) => sum + name.length + value.length, 0)
  return characters > MAX_HEADER_CHARACTERS ? 'headers-too-large' : undefined
}

/** A reply with no lifetime is worth keeping only for a stale window, or to be revalidated. */
function uselessness(
  head: Head,
  response: ResponseDirectives,
  freshness: Freshness,
  fetch: Fetch,
): Refusal | undefined {
  if (freshness.lifetime > 0) return undefined
  if (explicitLifetime(response, fetch.receivedAt) === undefined && !allowsHeuristics(head.status, response))
    return 'status'
  if (fetch.withCookie && !response.directives.has('public')) return 'cookie'
  const hasWindow = freshness.staleWhileRevalidate > 0 || freshness.staleIfError > 0
  return hasWindow || (head.status === 200 && hasValidator(head.headers)) ? undefined : 'no-lifetime'
}

/** RFC 9111, 3, for a shared cache and a GET: the copy to keep, or why there is none. */
export function toCopy(head: Head, originFetch: OriginFetch, policy: StoragePolicy): Copy | Refusal {
  const response = responseDirectivesOf(head.headers)
  const fetch = { ...originFetch, withCookie: headerOf(originFetch.requestHeaders, 'cookie') !== undefined }
  const freshness = freshnessOf(head, response, fetch, policy)
  const refusal =
    prohibition(head, response, originFetch.requestHeaders, policy) ??
    uselessness(head, response, freshness, fetch)
  if (refusal) return refusal
  const vary = varyOf(head.headers)
  if (!vary) return 'vary-star'
  if (!head.slice && (head.size ?? 0) > policy.maxObjectSize) return 'too-large'
  const headers = without(head.headers, 'age', 'set-cookie', 'cache-status', 'cf-cache-status', 'cf-ray')
  if (headerOf(headers, 'date') === undefined)
    headers.push(['date', new Date(originFetch.receivedAt).toUTCString()])
  return {
    format: COPY_FORMAT,
    url: originFetch.url,
    key: originFetch.key,
    status: head.status,
    statusText: head.statusText,
    headers,
    size: head.size,
    slice: head.slice,
    ...freshness,
    vary,
    variant: variantOf(vary, readerOf(originFetch.requestHeaders)),
    bodyId: originFetch.bodyId,
    forAuthorized: allowsAuthorized(response),
    tags: tagsOf(head.headers),
    seq: originFetch.seq,
  }
}
