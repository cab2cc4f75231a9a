import { env } from 'cloudflare:workers'
import { ignore } from '../../../core/util/async.ts'
import { identity, isolate, tick, travel } from './isolate.ts'

/** What Cloudflare gives as the visitor's address when a Worker names none. */
const WORKERS_ADDRESS = '2a06:98c0:3600::103'
const MOST_HOSTS = 64

/** With `--route`: the server behind the zone's DNS record, and the fleet's own front door. */
const { ZONE, FRONT } = env as { ZONE?: Fetcher; FRONT?: Fetcher }
const hosts = new Set<string>()

/** Every host that reaches an edge is taken to be of the zone. */
export function enterZone(request: Request, context: ExecutionContext): void {
  if (!ZONE) return
  if (hosts.size < MOST_HOSTS) hosts.add(new URL(request.url).host)
  // The runtime would send the request to the real host of that name.
  context.passThroughOnException = ignore
}

function isOfZone({ url, headers }: Request): boolean {
  const { host } = new URL(url)
  const isShoals = headers.get('cdn-loop')?.includes('shoal-') === true && !headers.has('x-forwarded-host')
  return isShoals || hosts.has(host) || host === URL.parse(isolate.conditions.publicUrl)?.host
}

/** A Worker's `fetch`, with what Cloudflare does to it on the way. */
export function patchFetch(): void {
  const realFetch = globalThis.fetch
  globalThis.fetch = async (input, init) => {
    tick('fetch')
    await travel(identity.place, identity.places['the origin'])
    const request = new Request(input, init)
    const { headers } = request
    const options = { encodeResponseBody: init?.encodeResponseBody }
    if (!ZONE || !isOfZone(request)) {
      headers.delete('cf-ipcountry')
      return realFetch(request, options)
    }
    // Nothing says which zone an object's fetch belongs to, so it comes in from outside.
    if (identity.colo === '' && FRONT) return FRONT.fetch(request, options)
    headers.set('cf-connecting-ip', headers.get('x-real-ip') ?? WORKERS_ADDRESS)
    return ZONE.fetch(request, options)
  }
}
