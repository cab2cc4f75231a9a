import type { Cooperator } from '../../core/lookup/cooperation.ts'
import type { Count } from '../../core/stats/counters.ts'
import type { Follower } from '../durable/follower.ts'
import type { Env } from '../rpc/env.ts'
import type { Links } from '../rpc/links.ts'
import type { View } from '../rpc/view.ts'
import type { Limiter } from '../tier/limiter.ts'
import type { ShieldStore } from './store.ts'

/** What every job of a shield works with. */
export interface Parts {
  node: string
  shard: number
  env: Env
  view: View
  links: Links
  follower: Follower
  store: ShieldStore
  cooperator: Cooperator
  count: Count
  limiters: Map<string, Limiter>
}
