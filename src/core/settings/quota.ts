import type { Settings } from './settings.ts'
import { clustersOf } from './topology.ts'

// Past a daily quota of the Free plan every call to an object fails, purges too, until midnight UTC.

export const DAY_MS = 86_400_000
/** What edges take `purge.maxLag` to be at the second level. */
export const SAVING_LAG_MS = 60_000

/** What is given up to stay within the quota. 1: push, and reports of their own. 2: the shields' stores too. */
export interface Saving {
  level: 1 | 2
  until: number
}

/** From what one shield has used since midnight, against its share of the quota. */
export function savingFor(
  used: { requests: number; rows: number },
  settings: Settings,
  now: number,
): Saving | undefined {
  const { plan, quota, topology } = settings
  if (plan !== 'free') return undefined
  const directories = topology.nodes.length > 1 ? clustersOf(topology).length : 0
  const objects = (topology.nodes.length + directories) * topology.shards
  const share = objects * Math.max(used.requests / quota.requests, used.rows / quota.rows)
  if (share < 0.7) return undefined
  return { level: share < 0.85 ? 1 : 2, until: now - (now % DAY_MS) + DAY_MS }
}
