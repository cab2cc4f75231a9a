import { Edge } from '../edge/edge.ts'
import { dataCentreOf } from '../edge/edge-tier.ts'
import type { Env } from '../rpc/env.ts'
import { type Context, keptAlive } from '../tier/request.ts'
import { handleAdmin } from './app.ts'
import type { Deployment } from './deployment.ts'
import { answerPurge } from './purge-method.ts'
import { mayCarryToken, withoutToken } from './token.ts'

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

function deploymentOf(
  { parts, edgeTier, exchange }: Edge,
  request: Request,
  env: Env,
  context: Context,
): Deployment {
  return {
    env,
    context,
    view: parts.view,
    links: parts.links,
    colo: dataCentreOf(request).colo,
    store: edgeTier.store,
    count: parts.reporter.count,
    exchange: () => exchange.now(context),
  }
}

/** Hands a request to the admin routes or to the cache. */
export function dispatch(request: Request, env: Env, context: Context): Response | Promise<Response> {
  const edge = edgeFor(request, env)
  const { url } = request
  if (isAdmin(url, edge.parts.view.settings.admin.prefix))
    return handleAdmin(request, deploymentOf(edge, request, env, context))
  if (request.method === 'PURGE') {
    // Plug-ins hang up without waiting for the reply. A sender with no authority has no token to remove.
    const purging = keptAlive(context, answerPurge(request, deploymentOf(edge, request, env, context)))
    return purging.then((response) => response ?? edge.handle(request, url, context))
  }
  if (!mayCarryToken(request)) return edge.handle(request, url, context)
  return withoutToken(request, env).then((safe) => edge.handle(safe, url, context))
}
