import { WorkerEntrypoint } from 'cloudflare:workers'
import { parseSettings } from './core/settings/settings.ts'
import { checkVariableSize } from './core/settings/sources.ts'
import { handleAdmin } from './runtime/admin/app.ts'
import { failingOpen, isOnRoute } from './runtime/admin/fail-open.ts'
import { withoutToken } from './runtime/admin/token.ts'
import { Edge } from './runtime/edge/edge.ts'
import { dataCentreOf } from './runtime/edge/edge-tier.ts'
import type { Env } from './runtime/rpc/env.ts'
import { withIncluded } from './runtime/rpc/included.ts'
import { runScheduled } from './runtime/scheduler/scheduled.ts'
import type { Context } from './runtime/tier/request.ts'

export type { SettingsInput as ShoalSettings } from './core/settings/schema.ts'
export { Control } from './runtime/control/control.ts'
export { PurgeLogObject as PurgeLog } from './runtime/control/purge-log.ts'
export { Directory } from './runtime/directory/directory.ts'
export type { Env as ShoalEnv } from './runtime/rpc/env.ts'
export { includeSettings } from './runtime/rpc/included.ts'
export { Shield } from './runtime/shield/shield.ts'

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

function handle(request: Request, env: Env, context: Context): Response | Promise<Response> {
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

/** The Worker's handlers. Export it as the default, or call `fetch` from a route of your own. */
export const shoal = {
  fetch(request: Request, env: Env, context: Context): Promise<Response> {
    return Promise.resolve(
      isOnRoute(env.SHOAL)
        ? failingOpen(request, env.SHOAL_ADMIN_TOKEN, context, () => handle(request, env, context))
        : handle(request, env, context),
    )
  },

  scheduled(_controller: ScheduledController, env: Env): Promise<void> {
    return runScheduled(env)
  },
}

/**
 * Throws if `[vars.SHOAL]` is too large for a variable, or if it or the included settings are wrong, with a
 * line for each fault: the name, the value and what was expected.
 */
export function checkSettings(settings: unknown): void {
  checkVariableSize(settings)
  parseSettings(withIncluded(settings))
}

interface App<Bindings> {
  fetch(request: Request, env: Bindings, context: ExecutionContext): Response | Promise<Response>
}

/**
 * Makes a Worker's own routes the origin. Export the result, and set `origin` to `binding:` and its name.
 *
 * @example
 * export const Site = originOf(app) // origin = "binding:Site"
 */
export function originOf<Bindings>(
  app: App<Bindings>,
): new (
  context: ExecutionContext,
  env: Bindings,
) => WorkerEntrypoint<Bindings> {
  return class extends WorkerEntrypoint<Bindings> {
    override fetch(request: Request): Response | Promise<Response> {
      return app.fetch(request, this.env, this.ctx)
    }
  }
}
