import { cookieNames } from '../http/cookies.ts'
import type { HeaderReader } from '../http/headers.ts'
import { type KeyPolicy, normaliseUrl } from '../http/key.ts'
import { DEFAULT_SHARING, type SharingPolicy } from '../http/sharing.ts'
import type { StoragePolicy } from '../http/storability.ts'
import { toText } from '../util/bytes.ts'
import { matchesAnyGlob, matchesGlob } from '../util/glob.ts'
import type { Rule } from './schema.ts'
import type { Settings } from './settings.ts'
import { BINDING_PREFIX } from './values.ts'

export interface Policy extends StoragePolicy, KeyPolicy, SharingPolicy {
  /** In place of `purge.maxLag`, if it is longer. */
  purgeLag?: number
  invalidateOnWrite: boolean
  bypass: boolean
  bypassCookies: string[]
  bypassHeaders: string[]
}

/** How one URL is handled. */
export interface Route {
  /** The public URL after the rules for its query. The origin is asked for exactly this. */
  url: string
  /** A URL without a final slash, or `binding:NAME`. */
  origin: string
  policy: Policy
}

/** Why a URL has no route. */
export type NoRoute = 'unknown-host' | 'path-escapes-origin'

/** The segments that a server might see, once it has decoded the path and merged its slashes. */
function decodedSegments(path: string): string[] {
  // Not `decodeURIComponent`: one byte that is not UTF-8 would hide the dots and slashes beside it.
  const decoded = path.replace(/(%[0-9a-f]{2})+/gi, (escapes) =>
    toText(Uint8Array.from(escapes.slice(1).split('%'), (hex) => Number.parseInt(hex, 16))),
  )
  return decoded.split(/[/\\]+/)
}

function climbs(segment: string): boolean {
  return segment.split(';', 1)[0] === '..'
}

function resolvedPath(segments: string[]): string {
  const kept: string[] = []
  for (const segment of segments.slice(1)) {
    if (climbs(segment)) kept.pop()
    else if (segment !== '.') kept.push(segment)
  }
  return `/${kept.join('/')}`
}

function applyRule(policy: Policy, rule: Rule, disguised: boolean): Policy {
  const cautious = {
    ...policy,
    bypass: disguised ? policy.bypass || rule.bypass === true : (rule.bypass ?? policy.bypass),
    bypassCookies: [...policy.bypassCookies, ...(rule.bypassCookies ?? [])],
    bypassHeaders: [...policy.bypassHeaders, ...(rule.bypassHeaders ?? [])],
    keyHeaders: [...policy.keyHeaders, ...(rule.keyHeaders ?? [])],
  }
  // `/assets/..%2faccount` may or may not be an asset, so it gets only what makes caching safer.
  if (disguised) return cautious
  return {
    ...cautious,
    ttl: rule.ttl ?? policy.ttl,
    defaultTtl: rule.defaultTtl ?? policy.defaultTtl,
    staleWhileRevalidate: rule.staleWhileRevalidate ?? policy.staleWhileRevalidate,
    staleIfError: rule.staleIfError ?? policy.staleIfError,
    sortQuery: rule.sortQuery ?? policy.sortQuery,
    stripSetCookie: rule.stripSetCookie ?? policy.stripSetCookie,
    purgeLag: rule.purgeLag ?? policy.purgeLag,
    invalidateOnWrite: rule.invalidateOnWrite ?? policy.invalidateOnWrite,
    shareEvenIfPersonal: rule.shareEvenIfPersonal ?? policy.shareEvenIfPersonal,
    unknownCookiesMatter: policy.unknownCookiesMatter && !rule.bypassCookies?.length,
    ignoreQuery: [...policy.ignoreQuery, ...(rule.ignoreQuery ?? [])],
  }
}

/** Every matching rule applies, in order: a later value replaces an earlier one, and lists add up. */
function policyFor(settings: Settings, url: URL, segments: string[]): Policy {
  const { negativeTtl, maxHeuristicTtl, staleIfUnreachable, maxObjectSize, credentialHeaders } = settings.http
  let policy: Policy = {
    ...DEFAULT_SHARING,
    credentialHeaders,
    negativeTtl,
    maxHeuristicTtl,
    staleIfUnreachable,
    maxObjectSize,
    staleWhileRevalidate: 0,
    staleIfError: 0,
    stripSetCookie: false,
    sortQuery: false,
    ignoreQuery: [],
    invalidateOnWrite: true,
    bypass: false,
    bypassCookies: [],
    bypassHeaders: [],
  }
  const spellings = [url.pathname, segments.join('/'), resolvedPath(segments)]
  for (const rule of settings.rules) {
    if (rule.host !== undefined && !matchesGlob(rule.host, hostOf(url))) continue
    if (!spellings.some((path) => matchesGlob(rule.path ?? '*', path))) continue
    policy = applyRule(policy, rule, rule.path !== undefined && segments.some(climbs))
  }
  return policy
}

/** `example.com.` is `example.com`, and must not slip past its rules. */
function hostOf(url: URL): string {
  return url.hostname.replace(/\.$/, '')
}

export function listedOrigin(settings: Settings, url: URL): string | undefined {
  return settings.hosts.find(({ host }) => matchesGlob(host, hostOf(url)))?.origin
}

export function routeFor(settings: Settings, publicUrl: string): Route | NoRoute {
  const url = new URL(publicUrl)
  const origin = listedOrigin(settings, url) ?? settings.origin
  if (origin === undefined) return 'unknown-host'
  const segments = decodedSegments(url.pathname)
  const hasBasePath = !origin.startsWith(BINDING_PREFIX) && origin.split('/').length > 3
  if (hasBasePath && segments.some(climbs)) return 'path-escapes-origin'
  const policy = policyFor(settings, url, segments)
  return { url: normaliseUrl(url, policy), origin, policy }
}

/** Which kind of rule, if any, sends this request past the cache. */
export function bypassOf(policy: Policy, request: HeaderReader): string | undefined {
  if (policy.bypass) return 'rule-path'
  if (policy.bypassHeaders.some((name) => request.get(name) !== null)) return 'rule-header'
  if (policy.bypassCookies.length === 0) return undefined
  const isNamed = (name: string): boolean => matchesAnyGlob(policy.bypassCookies, name)
  return cookieNames(request.get('cookie')).some(isNamed) ? 'rule-cookie' : undefined
}
