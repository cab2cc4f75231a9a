import { matchesAnyGlob } from '../util/glob.ts'
import { memoised } from '../util/memoised.ts'
import { durationOf, responseDirectivesOf } from './cache-control.ts'
import { type CookieRule, cookiesWith, NO_COOKIE_RULES } from './cookie-rules.ts'
import { cookieNames, isAnalyticsCookie } from './cookies.ts'
import type { Audience, Copy, Freshness, Head } from './copy.ts'
import { originLifetime } from './freshness.ts'
import { dashed, type HeaderList, type HeaderReader, headerOf, splitList } from './headers.ts'

// Who may be given whose reply. Most origins do not label personal replies, so there is one rule:
// a lifetime that the origin did not give holds among anonymous requests only.

/** What may tell the origin who is asking. Cache-Status shows it as the reason for not sharing. */
export type Identity = 'anonymous' | 'cookie' | 'credential' | 'authorization' | 'fragment'

/** A request, as far as it decides which copy it may be given. */
export interface Requester extends HeaderReader {
  readonly identity: Identity
}

export interface SharingPolicy {
  /** False where the owner has named the cookies that matter. Requests with those bypass the cache. */
  unknownCookiesMatter: boolean
  credentialHeaders: string[]
  /** A header in the key cannot lead to a stranger's copy, so it identifies nobody. */
  keyHeaders: string[]
  cookies?: readonly CookieRule[]
  shareEvenIfPersonal: boolean
  strictSharing?: boolean
}

export const DEFAULT_SHARING: SharingPolicy = {
  unknownCookiesMatter: true,
  credentialHeaders: [],
  keyHeaders: [],
  shareEvenIfPersonal: false,
}

const CREDENTIAL_NAMES = new RegExp(
  [
    'key|token|secret|sess|(?<!de)sign|jwt|auth(?!ority)|credential|(?<!by)pass|bearer|[cx]srf|nonce|ticket|hmac',
    'assertion|saml|dpop|otp|mfa|login|user|email|account|customer|member|tenant|identity|principal|cookie',
    'client-cert|access-?code|init-data|(^|-)(sig|sid|uid|pat|pin|pwd)(-|$)',
    '(client|app|application|device|visitor|guest|cart|org|organi[sz]ation|team|workspace)-?id',
  ].join('|'),
)
/** Browsers and video players send these whoever uses them. */
const NOT_CREDENTIALS = /^sec-(fetch|ch)-|user-agent$|^x-playback-session-id$|^cmcd-/
const FRAGMENT_HEADERS = new Set(['hx-request', 'turbo-frame', 'x-pjax', 'x-up-version', 'x-inertia'])
/** What pages are built from. Browsers send a site's cookies with these too. */
const ASSET_TYPES =
  /^\s*((image|font|audio|video)\/|text\/css|(text|application)\/(x-)?javascript|application\/(wasm|(x-)?font))/i

const looksLikeCredential = memoised(
  (name) => !NOT_CREDENTIALS.test(dashed(name)) && CREDENTIAL_NAMES.test(dashed(name)),
)

function isCredential(name: string, { credentialHeaders }: SharingPolicy): boolean {
  if (looksLikeCredential(name)) return true
  return (
    credentialHeaders.length > 0 &&
    [name, dashed(name)].some((each) => matchesAnyGlob(credentialHeaders, each))
  )
}

/** How htmx, Turbo, jQuery and their like ask for a part of a page. Android sends its apps' names in the last. */
function asksForFragment([name, value]: HeaderList[number]): boolean {
  return FRAGMENT_HEADERS.has(name) || (name === 'x-requested-with' && !value.includes('.'))
}

/** The names of the cookies that may tell the origin who is asking. */
export function identifyingCookies(header: string | undefined, policy: SharingPolicy): string[] {
  if (!policy.unknownCookiesMatter) return []
  const sent = cookiesWith(header, policy.cookies ?? NO_COOKIE_RULES, 'send', 'bypass')
  return sent.flatMap(cookieNames).filter((name) => !isAnalyticsCookie(name))
}

/** Judged by the headers as the origin gets them. */
export function identityOf(headers: HeaderList, policy: SharingPolicy): Identity {
  if (headerOf(headers, 'authorization') !== undefined) return 'authorization'
  const unkeyed = headers.filter(([name]) => !policy.keyHeaders.includes(name))
  if (unkeyed.some(([name]) => name !== 'cookie' && isCredential(name, policy))) return 'credential'
  if (policy.strictSharing && unkeyed.some(asksForFragment)) return 'fragment'
  return identifyingCookies(headerOf(unkeyed, 'cookie'), policy).length === 0 ? 'anonymous' : 'cookie'
}

/** Whether the origin itself lets this reply be given to a later request, without being asked. */
function originAllowsReuse(head: Head, { bornAt, priorAge = 0 }: Freshness): boolean {
  const { directives } = responseDirectivesOf(head.headers)
  if (directives.has('no-cache')) return false
  const isForAll = directives.has('public') || directives.has('s-maxage')
  const window = isForAll ? (durationOf(directives, 'stale-while-revalidate') ?? 0) : 0
  return (originLifetime(head, bornAt) ?? 0) + window > priorAge
}

export function audienceOf(head: Head, freshness: Freshness, shareEvenIfPersonal: boolean): Audience {
  if (shareEvenIfPersonal || originAllowsReuse(head, freshness)) return 'everyone'
  const isAsset = head.status < 300 && ASSET_TYPES.test(headerOf(head.headers, 'content-type') ?? '')
  // A copy with no lifetime lives by revalidation, and a date does not show whose body it is.
  return isAsset && (freshness.lifetime > 0 || headerOf(head.headers, 'etag')) ? 'cookies' : 'anonymous'
}

/** RFC 9111, 3.5: sharing with a request that has Authorization takes the origin's express leave. */
export function allowsAuthorization(head: Head): boolean {
  const { directives } = responseDirectivesOf(head.headers)
  return directives.has('public') || directives.has('s-maxage') || directives.has('must-revalidate')
}

/**
 * Whether a reply may owe something to a change that was made to its request after the key and the variant were
 * settled: the origin varies on a changed header, or an identified request was given an Authorization of its own.
 */
export function dependsOnChange(
  head: Head,
  before: HeaderList,
  after: HeaderList,
  policy: SharingPolicy,
): boolean {
  const isSet = (name: string): boolean =>
    ![undefined, headerOf(before, name)].includes(headerOf(after, name))
  if (splitList(headerOf(head.headers, 'vary')?.toLowerCase()).some(isSet)) return true
  return isSet('authorization') && identityOf(before, policy) !== 'anonymous' && !allowsAuthorization(head)
}

/** The same for a fetch that cannot be seen: the reply varies on a header that an identified request did not have. */
export function mayDependOnUnseenChange(head: Head, before: HeaderList, policy: SharingPolicy): boolean {
  const isAbsent = (name: string): boolean => name !== 'origin' && headerOf(before, name) === undefined
  const vary = splitList(headerOf(head.headers, 'vary')?.toLowerCase())
  return vary.some(isAbsent) && identityOf(before, policy) !== 'anonymous'
}

/** The rule holds both ways: for storing the reply to a request, and for giving a request a stored one. */
export function mayShare(copy: Copy, request: Requester): boolean {
  const audience = copy.audience ?? audienceOf(copy, copy, false)
  // The usual hit is decided without a look at every header.
  if (audience === 'everyone') return copy.forAuthorized || request.get('authorization') === null
  const { identity } = request
  return identity === 'anonymous' || (identity === 'cookie' && audience === 'cookies')
}
