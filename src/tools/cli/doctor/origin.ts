import { isIP } from 'node:net'
import { type Fetched, lacksMethod, type Probed, type TimedFetch } from '../../../core/api/probe.ts'
import { ZONE } from '../../../core/http/forwarding.ts'
import { isUrlOrigin } from '../../../core/settings/values.ts'
import type { Finding } from './findings.ts'

/** What firewalls and rate limits answer, and a page may also mean. */
const REFUSALS = [403, 429]
/** One pair of fetches cannot show less. */
const LEAST_SAVING_MS = 10
const FETCH_AT_EDGE = 'Set http.fetchFrom = "edge"'

export function repliesOf(fetches: Fetched[]): TimedFetch[] {
  return fetches.filter((each) => 'status' in each)
}

function lastOf(fetches: Fetched[]): Fetched {
  return fetches.at(-1) ?? { error: 'it was not asked' }
}

export function hasLooped(fetched: Fetched): boolean {
  return (
    'status' in fetched && fetched.status === 508 && /detail=loop/.test(fetched.headers['cache-status'] ?? '')
  )
}

function typeOf({ headers }: TimedFetch): string {
  return /^[\w.+-]+\/[\w.+-]+/.exec(headers['content-type'] ?? '')?.[0].toLowerCase() ?? 'no type'
}

function described(fetched: Fetched): string {
  if ('error' in fetched) return `got no reply: ${fetched.error}`
  if (hasLooped(fetched)) return 'came back to this Worker'
  return `got ${fetched.status} (${typeOf(fetched)}) in ${fetched.ms} ms`
}

function isSound(fetched: Fetched): fetched is TimedFetch {
  return 'status' in fetched && fetched.status < 500
}

/** Requests that bypass the cache always leave from an edge, so this must work whoever fetches misses. */
export function judgeEdgeFetch({ edge, colo, origin }: Probed): Finding {
  const fetched = lastOf(edge)
  const finding = {
    name: 'Edge fetch',
    ok: isSound(fetched),
    detail: `from ${colo} it ${described(fetched)}`,
  }
  if (hasLooped(fetched)) {
    const remedy =
      origin === ZONE
        ? 'Deploy on a route, not a Custom Domain, and point the DNS record at your server.'
        : 'Give the origin a host name that this Worker does not serve, or use a route with origin = "zone".'
    return { ...finding, remedy }
  }
  if (isSound(fetched) && !REFUSALS.includes(fetched.status)) return finding
  return {
    ...finding,
    remedy: 'Check that the origin is up, and that its firewall and certificate suit Cloudflare.',
  }
}

/** A shield that leaves a fetch to an edge calls back to it, so each fetch costs one more round trip. */
function savingOf({ distances, root, colo }: Probed, edge: TimedFetch, shield: TimedFetch): Partial<Finding> {
  const callback = distances.find(({ node }) => node === root)?.ms
  if (callback === undefined) return {}
  const saving = callback + edge.ms - shield.ms
  if (saving < LEAST_SAVING_MS) return {}
  return { remedy: `Set http.fetchFrom = "shield" to save about ${saving} ms on a cold miss in ${colo}.` }
}

export function judgeShieldFetch(probed: Probed): Finding {
  const name = 'Shield fetch'
  const [edge, shield] = [lastOf(probed.edge), lastOf(probed.shield)]
  if ('error' in shield && lacksMethod(shield.error)) {
    const remedy = 'Run doctor again once the deploy has reached the shields.'
    return { name, ok: true, detail: `not tried: ${probed.root} runs an older release`, remedy }
  }
  const seen = `from ${probed.root} it ${described(shield)}`
  const isUnused = probed.fetchFrom === 'edge'
  if (isSound(edge) && isSound(shield) && edge.status === shield.status && typeOf(edge) === typeOf(shield)) {
    const detail = `${seen}, as the edge did`
    if (!isUnused) return { name, ok: true, detail }
    return { name, ok: true, detail: `${detail}, so shields could fetch`, ...savingOf(probed, edge, shield) }
  }
  if (isUnused) {
    const expected = probed.origin === ZONE && hasLooped(shield) ? ', as expected on a route' : ''
    return { name, ok: true, detail: `${seen}${expected}; edges make the fetches, so nothing depends on it` }
  }
  if (!isSound(edge)) return { name, ok: isSound(shield), detail: seen, remedy: 'Mend the edge fetch first.' }
  const remedy = hasLooped(shield)
    ? `${FETCH_AT_EDGE}.`
    : `${FETCH_AT_EDGE}, or let the shields through the origin's firewall.`
  return { name, ok: false, detail: `${seen}, but the edge ${described(edge)}`, remedy }
}

/** What a header says of a cache. Its value is never shown, since it may hold the cache's key. */
function cacheSign(name: string, value: string): 'hit' | 'miss' | undefined {
  if (name === 'content-type') return undefined
  if (name === 'age') return Number(value) > 0 ? 'hit' : 'miss'
  // Varnish adds the number of the request that filled the cache.
  if (name === 'x-varnish') return /\d \d/.test(value) ? 'hit' : 'miss'
  const words = value.replace(/"[^"]*"|fwd=stale/g, ' ')
  if (/(?<![a-z])(hit|stale|updating)(?![a-z])/i.test(words)) return 'hit'
  return /miss|expired|revalidated|refresh/i.test(words) ? 'miss' : undefined
}

export function judgeOriginCache({ edge, shield, origin }: Probed): Finding {
  const name = 'Origin cache'
  const replies = repliesOf([...edge, ...shield]).filter((reply) => !hasLooped(reply))
  if (replies.length === 0) return { name, ok: true, detail: 'not tried: the origin gave no reply' }
  const headers = replies.flatMap((reply) => Object.entries(reply.headers))
  const showing = (sign: string): string[] => [
    ...new Set(headers.filter((header) => cacheSign(...header) === sign).map(([header]) => header)),
  ]
  const [hits, misses] = [showing('hit'), showing('miss')]
  // A binding is not fetched with `no-store`.
  const asked = isUrlOrigin(origin) || origin === ZONE
  const noCache = asked ? ". Shoal fetches with cache: 'no-store', which sends Cache-Control: no-cache" : ''
  if (hits.length > 0) {
    const detail = `a cache answered for the origin (${hits.join(', ')}), so a purged page can be fetched again from it${noCache}${asked ? ', and this cache ignores that' : ''}`
    if (hits.join() === 'x-nextjs-cache') {
      const remedy = 'Revalidate a page in Next.js before you purge it in Shoal.'
      return { name, ok: true, detail: 'Next.js keeps rendered pages itself (x-nextjs-cache)', remedy }
    }
    const remedy = hits.includes('cf-cache-status')
      ? "Bypass Cloudflare's cache for the origin's host with a Cache Rule, or purge it before Shoal."
      : 'Switch that cache off, or purge it before Shoal.'
    return { name, ok: true, detail, remedy }
  }
  if (misses.length === 0) return { name, ok: true, detail: 'no header shows a cache at the origin' }
  const detail = `the origin has a cache (${misses.join(', ')}) that did not answer for this page${noCache}`
  const remedy =
    "Size the origin for all of Shoal's misses. If that cache answers other pages, purge it before Shoal."
  return { name, ok: true, detail, remedy }
}

function hostOf(url: string): string {
  return URL.parse(url)?.hostname.replace(/^\[|\]$/g, '') ?? ''
}

function isLoopback(host: string): boolean {
  return /^(127(\.\d+){3}|::1|(.+\.)?localhost)$/.test(host)
}

/** The address itself is not shown: many sites keep theirs secret. */
export function judgeOriginNames({ origins }: Probed, site: URL): Finding {
  const name = 'Origin name'
  const isDeployed = !isLoopback(hostOf(site.href))
  const settings = Object.entries(origins)
    .filter(([, origin]) => isIP(hostOf(origin)) && (isDeployed || !isLoopback(hostOf(origin))))
    .map(([setting]) => setting)
  if (settings.length === 0)
    return { name, ok: true, detail: isDeployed ? 'no origin is an IP address' : 'the site runs locally' }
  return {
    name,
    ok: !isDeployed,
    detail: `a deployed Worker cannot fetch an IP address, as in ${settings.join(' and ')}`,
    remedy: 'Give the server a DNS record and name that, or use a route with origin = "zone".',
  }
}
