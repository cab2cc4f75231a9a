import { Hono } from 'hono'
import { cache } from 'hono/cache'

const BODY = new Uint8Array(10_240).fill(120)
const fresh = () =>
  new Response(BODY, {
    headers: { 'content-type': 'application/octet-stream', 'cache-control': 'max-age=3600' },
  })

/** What Shoal sends with a hit on the benchmark's object. */
const LIKE_A_HIT = {
  headers: new Headers({
    'content-type': 'application/octet-stream',
    'cache-control': 'max-age=3600',
    date: 'Sun, 20 Dec 2026 00:00:00 GMT',
    age: '1',
    'cache-status': 'shoal-edge-AMS; hit; ttl=3598; detail=memory',
  }),
}

/** The headers that decide whether a request may be given a stored reply as it is. */
const DECIDING =
  `accept accept-encoding authorization cache-control cdn-loop if-match if-modified-since if-none-match
if-unmodified-since pragma range upgrade x-http-method x-http-method-override x-method-override`.split(/\s/)

/** The least that any cache must do. */
async function reading({ url, method, headers }) {
  const isPlain = url && method === 'GET' && !DECIDING.some((name) => headers.has(name))
  return isPlain ? new Response(BODY, LIKE_A_HIT) : fresh()
}

let opened

async function bareCache(request) {
  opened ??= await caches.open('bare')
  const hit = await opened.match(request.url)
  if (!hit) await opened.put(request.url, fresh())
  return hit ?? fresh()
}

const app = new Hono().get('*', cache({ cacheName: 'hono' }), fresh)
const KINDS = {
  constant: fresh,
  same: () => new Response(BODY, LIKE_A_HIT),
  reading,
  cache: bareCache,
  hono: app.fetch,
}

export default { fetch: (request, env, context) => KINDS[env.KIND](request, env, context) }
