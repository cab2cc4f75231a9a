import type { Head } from './copy.ts'
import { parseHttpDate } from './date.ts'
import { type HeaderList, type HeaderReader, headerOf, without } from './headers.ts'

/** These describe the stored bytes, which a 304 does not change (RFC 9111, 3.2). */
const TIED_TO_THE_BODY = ['content-encoding', 'content-range', 'content-md5', 'content-digest', 'etag']

export function hasValidator(headers: HeaderList): boolean {
  return headerOf(headers, 'etag') !== undefined || headerOf(headers, 'last-modified') !== undefined
}

/** Apache and Jetty mark the tag of a reply that they compress, and then compare only the unmarked tag. */
function withoutCodingMark(etag: string): string {
  return etag.replace(/(--?|;)(gzip|br|deflate|zstd)(?="?$)/, '')
}

/** The headers that ask the origin whether a stored reply still holds. */
export function conditionsFor(stored: Head): HeaderList {
  if (stored.status !== 200) return []
  const etag = headerOf(stored.headers, 'etag')
  const modified = headerOf(stored.headers, 'last-modified')
  const conditions: HeaderList = []
  if (etag !== undefined)
    conditions.push(['if-none-match', [...new Set([etag, withoutCodingMark(etag)])].join(', ')])
  if (modified !== undefined) conditions.push(['if-modified-since', modified])
  return conditions
}

function opaqueTag(etag: string): string {
  return etag.replace(/^W\//, '').replace(/^"(.*)"$/, '$1')
}

/**
 * Whether a 304 speaks of the stored reply, and not of another that the date also satisfied (4.3.4).
 * Many servers name no validator in a 304, which then can only answer those that we sent.
 */
export function confirms(notModified: HeaderList, stored: Head, now: number): boolean {
  const plainTag = (headers: HeaderList): string | undefined => {
    const etag = headerOf(headers, 'etag')
    return etag && opaqueTag(withoutCodingMark(etag))
  }
  const date = (headers: HeaderList): number | string | undefined => {
    const modified = headerOf(headers, 'last-modified')
    return parseHttpDate(modified, now) ?? modified
  }
  if (plainTag(notModified)) return plainTag(notModified) === plainTag(stored.headers)
  if (date(notModified)) return date(notModified) === date(stored.headers)
  return hasValidator(stored.headers)
}

/** The stored head with a 304's headers. The old Date goes in any case, or it would age the result. */
export function freshen(stored: Head, notModified: HeaderList): Head {
  const updates = without(notModified, ...TIED_TO_THE_BODY)
  const kept = without(stored.headers, 'date', ...updates.map(([name]) => name))
  const { status, statusText, size, slice } = stored
  return { status, statusText, size, slice, headers: [...kept, ...updates] }
}

/** Whether a client's own conditions call for a 304 (RFC 9111, 4.3.2). */
export function isNotModified(request: HeaderReader, head: Head, now: number): boolean {
  if (head.status < 200 || head.status > 299) return false
  const tags = request.get('if-none-match')
  if (tags !== null) {
    if (tags.trim() === '*') return true
    const etag = headerOf(head.headers, 'etag')
    const offered = tags.match(/(?:W\/)?"[^"]*"|[^\s,]+/g) ?? []
    return etag !== undefined && offered.some((tag) => opaqueTag(tag) === opaqueTag(etag))
  }
  const since = parseHttpDate(request.get('if-modified-since'), now)
  if (since === undefined) return false
  const modified = parseHttpDate(
    headerOf(head.headers, 'last-modified') ?? headerOf(head.headers, 'date'),
    now,
  )
  return modified !== undefined && modified <= since
}

/** A 304 repeats the headers, less those that describe a body (RFC 9110, 15.4.5). */
export function notModifiedHeaders(headers: HeaderList): HeaderList {
  return without(headers, 'content-type', 'content-encoding', 'content-language', 'content-range')
}

function strongDate(headers: HeaderList, now: number): string | undefined {
  const modified = headerOf(headers, 'last-modified')
  const modifiedAt = parseHttpDate(modified, now)
  const sentAt = parseHttpDate(headerOf(headers, 'date'), now)
  return modifiedAt !== undefined && sentAt !== undefined && sentAt - modifiedAt >= 1000
    ? modified
    : undefined
}

/** A validator that changes with every byte, so that parts which share it may be joined (RFC 9110, 8.8). */
export function strongValidator(headers: HeaderList, now: number): string | undefined {
  const etag = headerOf(headers, 'etag')
  if (etag === undefined) return strongDate(headers, now)
  return etag.startsWith('W/') ? undefined : etag
}

/** Whether If-Range, if present, lets the range apply (RFC 9110, 13.1.5). */
export function passesIfRange(request: HeaderReader, headers: HeaderList, now: number): boolean {
  const condition = request.get('if-range')
  if (condition === null) return true
  return condition === strongValidator(headers, now) || condition === strongDate(headers, now)
}

/** Whether a 304 would show that nothing has changed, even within a second of the reply. */
export function hasReliableValidator(headers: HeaderList, now: number): boolean {
  return headerOf(headers, 'etag') !== undefined || strongDate(headers, now) !== undefined
}
