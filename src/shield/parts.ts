import type { Follower } from '../durable/follower.ts'
import type { Env } from '../links/env.ts'
import type { Links } from '../links/links.ts'
import type { View } from '../links/view.ts'
import type { Cooperator } from '../lookup/cooperation.ts'
import type { Count } from '../stats/counters.ts'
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
}
