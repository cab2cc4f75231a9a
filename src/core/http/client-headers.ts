import { parseCacheControl } from './cache-control.ts'
import type { Copy } from './copy.ts'
import { type LifetimePolicy, takesRuledLifetime } from './freshness.ts'
import { edited, type HeaderEdit, RESERVED_RESPONSE_HEADERS } from './header-rules.ts'
import { type HeaderList, headerOf, withHeader, without } from './headers.ts'
import type { LifetimeHeader } from './lifetime-headers.ts'

// What the rules change in a reply on its way to the client. Nothing here affects what is stored.

export interface ReplyPolicy extends LifetimePolicy {
  browserTtl?: number
  defaultBrowserTtl?: number
  lifetimeHeaders?: LifetimeHeader[]
  responseEdits: HeaderEdit[]
}

const KEPT_DIRECTIVES = ['public', 'immutable', 'must-revalidate', 'no-transform']

/** Only a reply that Shoal itself keeps for a while is given one, so never a private one. */
function browserTtlOf(copy: Copy, policy: ReplyPolicy): number | undefined {
  const { browserTtl, defaultBrowserTtl } = policy
  if ((browserTtl ?? defaultBrowserTtl) === undefined) return undefined
  if (copy.lifetime === 0 || copy.fromFallbackOrigin || !takesRuledLifetime(copy.status, policy))
    return undefined
  const given = parseCacheControl(headerOf(copy.headers, 'cache-control'))
  const isGiven =
    ['max-age', 'no-cache', 'no-store', 'private'].some((name) => given.has(name)) ||
    headerOf(copy.headers, 'expires') !== undefined
  return browserTtl ?? (isGiven ? undefined : defaultBrowserTtl)
}

function withBrowserTtl(headers: HeaderList, ms: number, now: number): HeaderList {
  const given = parseCacheControl(headerOf(headers, 'cache-control'))
  const kept = [...KEPT_DIRECTIVES, 'private'].filter((name) => given.has(name))
  const directives = [...kept, `max-age=${Math.floor(ms / 1000)}`].join(', ')
  const timed = withHeader(without(headers, 'expires', 'pragma'), 'cache-control', directives)
  // A browser counts the time that the copy has spent here against max-age.
  return ms === 0 ? timed : withHeader(without(timed, 'age'), 'date', new Date(now).toUTCString())
}

/** `copy` is the stored reply that this one was made from, if any. Throws a `MissingSecretError`. */
export function clientHeaders(
  headers: HeaderList,
  copy: Copy | undefined,
  policy: ReplyPolicy,
  secrets: object,
  now: number,
): HeaderList {
  const ttl = copy && browserTtlOf(copy, policy)
  const timed = ttl === undefined ? headers : withBrowserTtl(headers, ttl, now)
  const own = policy.lifetimeHeaders ? without(timed, ...policy.lifetimeHeaders) : timed
  return edited(own, policy.responseEdits, RESERVED_RESPONSE_HEADERS, secrets)
}
