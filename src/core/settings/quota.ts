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
  quota: Settings['quota']
}

/** Saving also ends when the plan or the quota is changed. */
export function levelOf(saving: Saving, { plan, quota }: Settings, now: number): number {
  const isSame =
    plan === 'free' && quota.requests === saving.quota.requests && quota.rows === saving.quota.rows
  return isSame && now < saving.until ? saving.level : 0
}

/** From what one shield has used since midnight, against its share of the quota, and the entries that the log took. */
export function savingFor(
  used: { requests: number; rows: number; purges: number },
  settings: Settings,
  now: number,
): Saving | undefined {
  const { plan, quota, topology } = settings
  if (plan !== 'free') return undefined
  const directories = topology.nodes.length > 1 ? clustersOf(topology).length : 0
  const objects = (topology.nodes.length + directories) * topology.shards
  // Each entry is a row. Each call that brought some led to a push to this shield.
  const requests = objects * used.requests + Math.min(used.purges, used.requests)
  const share = Math.max(requests / quota.requests, (objects * used.rows + used.purges) / quota.rows)
  if (share < 0.7) return undefined
  return { level: share < 0.85 ? 1 : 2, until: now - (now % DAY_MS) + DAY_MS, quota }
}
