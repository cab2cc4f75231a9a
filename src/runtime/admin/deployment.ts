import type { Count } from '../../core/stats/counters.ts'
import type { Env } from '../rpc/env.ts'
import type { Links } from '../rpc/links.ts'
import type { View } from '../rpc/view.ts'
import type { Store } from '../tier/ports.ts'
import type { Context } from '../tier/request.ts'

/** What the admin routes reach, from the edge that serves them. */
export interface Deployment {
  env: Env
  context: Context
  /** The edge's own view. What a route absorbs into it holds at this edge at once. */
  view: View
  links: Links
  colo: string
  store: Store
  count: Count
  /** Sends this edge's counts now, and brings its view up to date. */
  exchange(): Promise<void>
}
