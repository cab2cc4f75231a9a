import { WorkerEntrypoint } from 'cloudflare:workers'
import { parseSettings } from './core/settings/settings.ts'
import { checkVariableSize } from './core/settings/sources.ts'
import { dispatch } from './runtime/admin/dispatch.ts'
import { failingOpen, isOnRoute } from './runtime/admin/fail-open.ts'
import type { Env } from './runtime/rpc/env.ts'
import { withIncluded } from './runtime/rpc/included.ts'
import { runScheduled } from './runtime/scheduler/scheduled.ts'
import { hasHooks } from './runtime/tier/hooks.ts'
import type { Context } from './runtime/tier/request.ts'

export type { SettingsInput as ShoalSettings } from './core/settings/schema.ts'
export { Control } from './runtime/control/control.ts'
export { PurgeLogObject as PurgeLog } from './runtime/control/purge-log.ts'
export { Directory } from './runtime/directory/directory.ts'
export type { Env as ShoalEnv } from './runtime/rpc/env.ts'
export { includeSettings } from './runtime/rpc/included.ts'
export { Shield } from './runtime/shield/shield.ts'
export { type ClientHookContext, type Hooks, type OriginHookContext, setHooks } from './runtime/tier/hooks.ts'

/** The Worker's handlers. Export it as the default, or call `fetch` from a route of your own. */
export const shoal = {
  fetch(request: Request, env: Env, context: Context): Promise<Response> {
    return Promise.resolve(
      // A hook may be all that guards a page, so no request is passed on without it.
      isOnRoute(env.SHOAL) && !hasHooks()
        ? failingOpen(request, env, context, () => dispatch(request, env, context))
        : dispatch(request, env, context),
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
