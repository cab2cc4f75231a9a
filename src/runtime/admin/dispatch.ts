import { Edge } from '../edge/edge.ts'
import { dataCentreOf } from '../edge/edge-tier.ts'
import type { Env } from '../rpc/env.ts'
import type { Context } from '../tier/request.ts'
import { handleAdmin } from './app.ts'
import { withoutToken } from './token.ts'

/** An isolate that outlives a change of its variables gets a new `env`, and with it a new edge. */
const edges = new WeakMap<Env, Edge>()

function edgeFor(request: Request, env: Env): Edge {
  const known = edges.get(env)
  if (known) return known
  const edge = new Edge(env, dataCentreOf(request, env.SHOAL_PLACE))
  edges.set(env, edge)
  return edge
}

function isAdmin(url: string, prefix: string): boolean {
  const path = url.indexOf('/', 8)
  return (
    url.startsWith(prefix, path) ||
    (url.length - path === prefix.length - 1 && prefix.startsWith(url.slice(path)))
  )
}

/** Hands a request to the admin routes or to the cache. */
export function dispatch(request: Request, env: Env, context: Context): Response | Promise<Response> {
  const edge = edgeFor(request, env)
  const { parts, edgeTier, exchange } = edge
  const { view, links } = parts
  const { url } = request
  if (!isAdmin(url, view.settings.admin.prefix)) {
    if (!request.headers.has('authorization')) return edge.handle(request, url, context)
    return withoutToken(request, env.SHOAL_ADMIN_TOKEN).then((safe) => edge.handle(safe, url, context))
  }
  const { colo } = dataCentreOf(request)
  const deployment = {
    env,
    context,
    view,
    links,
    colo,
    store: edgeTier.store,
    count: parts.reporter.count,
    exchange: () => exchange.now(context),
  }
  return handleAdmin(request, deployment)
}
