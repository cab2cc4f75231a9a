import { parseCacheControl } from './cache-control.ts'
import { type CookieRule, cookiesWith } from './cookie-rules.ts'
import { nameOfCookie } from './cookies.ts'
import { type Copy, expiryOf, type Head } from './copy.ts'
import { type LifetimePolicy, takesRuledLifetime } from './freshness.ts'
import { edited, type HeaderEdit, RESERVED_RESPONSE_HEADERS } from './header-rules.ts'
import { type HeaderList, type HeaderReader, headerOf, splitList, withHeader, without } from './headers.ts'
import type { LifetimeHeader } from './lifetime-headers.ts'
import { type NegotiationPolicy, negotiatedNames } from './negotiation.ts'

// What the rules change in a reply on its way to the client. Nothing here affects what is stored.

export interface ReplyPolicy extends LifetimePolicy, NegotiationPolicy {
  browserTtl?: number
  defaultBrowserTtl?: number
  lifetimeHeaders?: LifetimeHeader[]
  responseEdits: HeaderEdit[]
}

const KEPT_DIRECTIVES = ['public', 'immutable', 'must-revalidate', 'no-transform']

/** Only for a fresh copy, and never against the origin's word that browsers are not to keep it. */
function browserTtlOf({ status }: Head, copy: Copy, policy: ReplyPolicy, now: number): number | undefined {
  const { browserTtl, defaultBrowserTtl } = policy
  if ((browserTtl ?? defaultBrowserTtl) === undefined || status === 416) return undefined
  if (copy.lifetime === 0 || !takesRuledLifetime(copy.status, policy)) return undefined
  const given = parseCacheControl(headerOf(copy.headers, 'cache-control'))
  if (['no-cache', 'no-store', 'private'].some((name) => given.has(name))) return undefined
  const isGiven = given.has('max-age') || headerOf(copy.headers, 'expires') !== undefined
  const ttl = browserTtl ?? (isGiven ? undefined : defaultBrowserTtl)
  return ttl && expiryOf(copy) <= now ? 0 : ttl
}

function withBrowserTtl(headers: HeaderList, ms: number, now: number): HeaderList {
  const given = parseCacheControl(headerOf(headers, 'cache-control'))
  const kept = KEPT_DIRECTIVES.filter((name) => given.has(name))
  const directives = [...kept, `max-age=${Math.floor(ms / 1000)}`].join(', ')
  const timed = withHeader(without(headers, 'expires', 'pragma'), 'cache-control', directives)
  // A browser counts the time that the copy has spent here against max-age.
  return ms === 0 ? timed : withHeader(without(timed, 'age'), 'date', new Date(now).toUTCString())
}

function withLifetime(head: Head, copy: Copy | undefined, policy: ReplyPolicy, now: number): HeaderList {
  // A page of apology must not outlast the outage in a browser.
  if ((copy ?? head).fromFallbackOrigin)
    return withHeader(without(head.headers, 'expires'), 'cache-control', 'no-store')
  const ttl = copy && browserTtlOf(head, copy, policy, now)
  return ttl === undefined ? head.headers : withBrowserTtl(head.headers, ttl, now)
}

/** Caches below us must keep apart the variants that we do. */
function withVary(headers: HeaderList, names: string[]): HeaderList {
  if (names.length === 0) return headers
  const given = splitList(headerOf(headers, 'vary'))
  const missing = names.filter((name) => !given.some((each) => each.toLowerCase() === name))
  return missing.length === 0 ? headers : withHeader(headers, 'vary', [...given, ...missing].join(', '))
}

/** `copy` is the stored reply that this one was made from, if any. Throws a `MissingSecretError`. */
export function clientHeaders(
  head: Head,
  copy: Copy | undefined,
  policy: ReplyPolicy,
  secrets: object,
  now: number,
): HeaderList {
  const headers = withVary(withLifetime(head, copy, policy, now), negotiatedNames(policy))
  const own = policy.lifetimeHeaders ? without(headers, ...policy.lifetimeHeaders) : headers
  return edited(own, policy.responseEdits, RESERVED_RESPONSE_HEADERS, secrets)
}

/** A page that the visitor has gone to, as opposed to something that a page loads. */
function isPage({ status, headers }: Head, request: HeaderReader): boolean {
  const destination = request.get('sec-fetch-dest')
  if (destination !== null) return destination === 'document' || destination === 'iframe'
  const isRedirect = headerOf(headers, 'location') !== undefined
  return status < 400 && (isRedirect || /html/i.test(headerOf(headers, 'content-type') ?? ''))
}

/**
 * An origin that was not shown a visitor's session may start a new one, and an asset would then sign that visitor
 * out. A page may mean to, or to renew a token.
 */
export function sparingDroppedCookies(
  head: Head,
  request: HeaderReader,
  rules: readonly CookieRule[],
): HeaderList {
  const { headers } = head
  if (headerOf(headers, 'set-cookie') === undefined || isPage(head, request)) return headers
  const dropped = cookiesWith(request.get('cookie'), rules, 'drop').map(nameOfCookie)
  return headers.filter(([name, value]) => name !== 'set-cookie' || !dropped.includes(nameOfCookie(value)))
}
