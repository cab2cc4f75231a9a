import { Hono } from 'hono'
import { cache } from 'hono/cache'

const BODY = new Uint8Array(10_240).fill(120)
const fresh = () =>
  new Response(BODY, {
    headers: { 'content-type': 'application/octet-stream', 'cache-control': 'max-age=3600' },
  })

let opened

async function bareCache(request) {
  opened ??= await caches.open('bare')
  const hit = await opened.match(request.url)
  if (!hit) await opened.put(request.url, fresh())
  return hit ?? fresh()
}

const app = new Hono().get('*', cache({ cacheName: 'hono' }), fresh)
const KINDS = { constant: fresh, cache: bareCache, hono: app.fetch }

export default { fetch: (request, env, context) => KINDS[env.KIND](request, env, context) }
