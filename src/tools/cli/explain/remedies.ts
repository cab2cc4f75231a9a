import type { Explained, SeenReply } from '../../../core/api/explain.ts'
import { parseCacheControl } from '../../../core/http/cache-control.ts'
import { LIFETIME_HEADERS, lifetimeHeaderIn } from '../../../core/http/lifetime-headers.ts'
import type { RuleInput } from '../../../core/settings/rule-schema.ts'
import { CAMPAIGN_PARAMETERS, TRACKING_COOKIES } from '../../../core/settings/tracking.ts'
import { matchesGlob } from '../../../core/util/glob.ts'
import { isCampaignParameter, isTrackingCookie } from './obstacles.ts'

// One step past each obstacle. None of them strips Set-Cookie, leaves something out of the key that the origin is
// still sent, or overrides `private` or `no-store`.

const LIFETIME = '10m'
/** Nearly every visitor with an analytics cookie has some of these. */
const USUAL_ANALYTICS = ['_ga', '_ga_*', '_gid', '_gat', '_gat_*', '_gcl_*', '_fbp']

export interface Step {
  /** For the whole site. These only withhold from the origin, so they cannot make a reply personal. */
  withheld?: Pick<RuleInput, 'dropCookies' | 'ignoreQuery'>
  /** For this path alone. */
  page?: RuleInput
  /** What to change at the origin, and the headers that it would then send. */
  origin?: { change: string; headers: Record<string, string> }
}

function patternsFor(names: string[], known: string[]): string[] {
  return names.map((name) => known.find((pattern) => matchesGlob(pattern, name)) ?? name)
}

function withoutTracking({ cookies }: Explained, more: string[] = []): Step | undefined {
  const names = cookies
    .filter(({ name, fate }) => fate === 'send' && isTrackingCookie(name))
    .map(({ name }) => name)
  const dropCookies = [...more, ...patternsFor(names, TRACKING_COOKIES)]
  return dropCookies.length > 0 ? { withheld: { dropCookies } } : undefined
}

function withoutNoCache({ headers }: SeenReply): Step | undefined {
  const fields = Object.entries(headers).filter(
    ([name, value]) => name.endsWith('-control') && parseCacheControl(value).has('no-cache'),
  )
  const changed = fields.map(([name, value]) => [name, value.replace(/no-cache(="[^"]*")?/gi, 'max-age=0')])
  const change = `Send max-age=0 in place of no-cache in ${fields.map(([name]) => name).join(' and ')}. Browsers still ask each time.`
  return fields.length > 0 ? { origin: { change, headers: Object.fromEntries(changed) } } : undefined
}

/** What the origin tells another kind of cache, which Shoal reads only if a rule says so. */
export function foreignLifetime({ reply, lifetime }: Explained): ReturnType<typeof lifetimeHeaderIn> {
  return reply && !lifetime?.header
    ? lifetimeHeaderIn(Object.entries(reply.headers), LIFETIME_HEADERS, Date.now())
    : undefined
}

/** A rule's lifetime holds among anonymous requests only, which a `max-age` from the origin would not. */
function withLifetime(explained: Explained): Step | undefined {
  const { reply, lifetime, unknownCookiesMatter } = explained
  if (!reply || !lifetime) return undefined
  const offered = foreignLifetime(explained)
  // It would hold for everybody, and the cache that it was meant for may have passed by requests with cookies.
  if (offered && /\bcookie\b/i.test(reply.headers.vary ?? ''))
    return { page: { lifetimeHeaders: [offered.name] } }
  const isRedirect = [301, 308].includes(reply.status)
  if (!isRedirect && ![200, 203, 204].includes(reply.status)) return undefined
  // A rule that gives no lifetime was meant to.
  if (!['origin', 'nobody', 'last-modified'].includes(lifetime.by)) return undefined
  const field = lifetime.by === 'origin' ? 'ttl' : 'defaultTtl'
  const page = isRedirect ? { [`${field}ByStatus`]: { [reply.status]: LIFETIME } } : { [field]: LIFETIME }
  return (
    withoutNoCache(reply) ?? { page: unknownCookiesMatter ? page : { ...page, unknownCookiesMatter: true } }
  )
}

function withoutSetCookie({ reply }: Explained): Step | undefined {
  const names = reply?.setCookies ?? []
  if (!names.every(isTrackingCookie)) return undefined
  const change = `Set ${names.join(', ')} from a script in the page, and not with Set-Cookie.`
  return { origin: { change, headers: { 'set-cookie': '' } } }
}

export function stepPast(obstacle: string, explained: Explained): Step | undefined {
  switch (obstacle) {
    case 'cookie':
      return withoutTracking(explained)
    case 'vary-cookie':
      return withoutTracking(explained, USUAL_ANALYTICS)
    case 'vary-user-agent':
      return { page: { deviceClass: true } }
    case 'campaign': {
      const names = explained.parameters.map(({ name }) => name).filter(isCampaignParameter)
      return { withheld: { ignoreQuery: patternsFor(names, CAMPAIGN_PARAMETERS) } }
    }
    case 'no-lifetime':
    case 'born-stale':
      return withLifetime(explained)
    case 'set-cookie':
      return withoutSetCookie(explained)
    default:
      return undefined
  }
}
