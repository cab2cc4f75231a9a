import { hasCookieWith } from '../http/cookie-rules.ts'
import type { HeaderReader } from '../http/headers.ts'
import { hasParameter, normaliseUrl } from '../http/key.ts'
import { BoundedMap } from '../util/bounded-map.ts'
import { toText } from '../util/bytes.ts'
import { matchesGlob } from '../util/glob.ts'
import { cautiousPart, type Policy, policyOf } from './policy.ts'
import type { Rule } from './rule-schema.ts'
import type { Settings } from './settings.ts'
import { isUrlOrigin } from './values.ts'

/** How one URL is handled. */
export interface Route {
  /** The public URL after the rules for its query. */
  url: string
  /** The URL that the origin is asked for, if `unkeyedQuery` makes it another. */
  sentUrl?: string
  /** It has a parameter of `bypassQuery`. */
  hasBypassQuery: boolean
  /** A URL without a final slash, `zone`, or `binding:NAME`. */
  origin: string
  policy: Policy
}

const REMEMBERED_POLICIES = 256
/** By the rules that matched. Most URLs of a site match the same few. */
const policies = new WeakMap<Settings, BoundedMap<string, Policy>>()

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

function matches(rule: Rule, host: string, path: string): boolean {
  const { within, extensions } = rule
  if (rule.host !== undefined && !matchesGlob(rule.host, host)) return false
  if (rule.path !== undefined && !matchesGlob(rule.path, path)) return false
  if (within !== undefined && !matchesGlob(within, path)) return false
  return !extensions || extensions.includes(path.slice(path.lastIndexOf('.') + 1).toLowerCase())
}

/** The positions of the rules that match any spelling of the path. */
function matching({ rules }: Settings, url: URL, segments: string[]): number[] {
  const host = hostOf(url)
  const spellings = [...new Set([url.pathname, segments.join('/'), resolvedPath(segments)])]
  const found: number[] = []
  rules.forEach((rule, index) => {
    if (spellings.some((path) => matches(rule, host, path))) found.push(index)
  })
  return found
}

function hasPath(rule: Rule): boolean {
  return rule.path !== undefined || rule.extensions !== undefined
}

function rulesAt({ rules }: Settings, positions: number[]): Rule[] {
  return positions.flatMap((index) => rules[index] ?? [])
}

/** The rules that apply to a URL, in order. */
export function rulesFor(settings: Settings, url: URL): Rule[] {
  return rulesAt(settings, matching(settings, url, decodedSegments(url.pathname)))
}

function policyFor(settings: Settings, positions: number[], isDisguised: boolean): Policy {
  const known = policies.get(settings) ?? new BoundedMap<string, Policy>(REMEMBERED_POLICIES)
  policies.set(settings, known)
  const name = `${isDisguised} ${positions}`
  const remembered = known.get(name)
  if (remembered) return remembered
  // `/assets/..%2faccount` may or may not be an asset, so it gets only what makes caching safer.
  const rules = rulesAt(settings, positions).map((rule) =>
    isDisguised && hasPath(rule) ? cautiousPart(rule) : rule,
  )
  const policy = policyOf(settings, rules)
  known.set(name, policy)
  return policy
}

/** `example.com.` is `example.com`, and must not slip past its rules. */
function hostOf(url: URL): string {
  return url.hostname.replace(/\.$/, '')
}

export function listedOrigin(settings: Settings, url: URL): string | undefined {
  return settings.hosts.find(({ host }) => matchesGlob(host, hostOf(url)))?.origin
}

function hasBasePath(origin: string | undefined): boolean {
  return origin !== undefined && isUrlOrigin(origin) && origin.split('/').length > 3
}

export function routeFor(settings: Settings, publicUrl: string): Route | NoRoute {
  const url = new URL(publicUrl)
  const segments = decodedSegments(url.pathname)
  const isDisguised = segments.some(climbs)
  const positions = matching(settings, url, segments)
  const policy = policyFor(settings, positions, isDisguised)
  const origin = policy.origin ?? listedOrigin(settings, url) ?? settings.origin
  if (origin === undefined) return 'unknown-host'
  if (isDisguised) {
    const isByPath = rulesAt(settings, positions).some((rule) => hasPath(rule) && rule.origin)
    if (isByPath || hasBasePath(origin) || hasBasePath(policy.fallbackOrigin)) return 'path-escapes-origin'
  }
  const keyed = normaliseUrl(url, policy)
  const sent = policy.unkeyedQuery ? normaliseUrl(url, policy, 'sent') : keyed
  const hasBypassQuery = hasParameter(url, policy.bypassQuery)
  return { url: keyed, sentUrl: sent === keyed ? undefined : sent, hasBypassQuery, origin, policy }
}

/** Which kind of rule, if any, sends this request past the cache. */
export function bypassOf(
  { policy, hasBypassQuery }: Pick<Route, 'policy'> & Partial<Route>,
  request: HeaderReader,
): string | undefined {
  if (policy.bypass) return 'rule-path'
  if (hasBypassQuery) return 'rule-query'
  if (policy.bypassHeaders.some((name) => request.get(name) !== null)) return 'rule-header'
  if (policy.cookies.length === 0) return undefined
  return hasCookieWith(request.get('cookie'), policy.cookies, 'bypass') ? 'rule-cookie' : undefined
}
