import type { Route } from '../../core/settings/rules.ts'
import type { Env } from '../rpc/env.ts'
import type { Links } from '../rpc/links.ts'
import type { Notifier } from '../rpc/notifier.ts'
import type { View } from '../rpc/view.ts'
import type { Limiter } from '../tier/limiter.ts'
import type { OriginAccess } from '../tier/origin.ts'
import type { Memory } from './memory.ts'
import type { Reporter } from './reporter.ts'

/** What every job of an edge works with. */
export interface Parts {
  /** Its name in Cache-Status. */
  name: string
  env: Env
  view: View
  links: Links
  notifier: Notifier
  reporter: Reporter
  memory: Memory
  limiters: Map<string, Limiter>
}

export function accessTo({ env, view, reporter, limiters }: Parts, route: Route): OriginAccess {
  return { env, route, http: view.settings.http, limiters, count: reporter.count }
}
