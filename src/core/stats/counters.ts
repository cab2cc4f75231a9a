import type { Refusal } from '../http/storability.ts'
import type { LookupCounter, Role } from '../lookup/cooperation.ts'
import type { PushReason } from '../placement/push-plan.ts'

/** Where the reply to a client came from. Each request has exactly one. */
export const SOURCES = [
  'memory',
  'cache', // the Cache API
  'shield', // the first shield asked
  'peer',
  'parent',
  'collapsed', // another request's fetch, at any tier
  'origin',
  'bypass', // the origin, without a lookup
  'error', // we had no reply to give
] as const

export type Source = (typeof SOURCES)[number]

/** Upper bounds in milliseconds of the time to a reply's headers. Slower replies count under `inf`. */
export const LATENCY_BOUNDS = [1, 2, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000] as const

type EdgeCounter =
  | `${'requests' | 'bytes'}:${Source}`
  | `latency:${number | 'inf'}`
  | 'latency_ms'
  | `not_stored:${Refusal}`
  | 'purges_unchecked'
  | 'offers_pulled'

type ShieldCounter =
  | `${'asks' | 'hits' | 'hit_bytes'}:${Role}`
  /** How a home shield's own readers were served. `false` is a peer that was tried in vain. */
  | `lookups:${'local' | 'first_tier' | 'global' | 'false' | 'miss'}`
  /** Requests to other shields, and redirects to them. */
  | 'hops'
  | 'stored'
  | 'refused'
  | 'evicted'
  | `${'pushed' | 'pushed_bytes'}:${PushReason | 'warm'}`
  | 'pushed_bytes_used'
  | 'refreshed'

/** What Cloudflare bills, counted by each Durable Object for itself. */
type UsageCounter = 'durable_requests' | 'awake_ms' | 'rows_read' | 'rows_written'

type TierCounter =
  | 'origin_fetches'
  | 'origin_bytes'
  | 'origin_failures'
  | 'origin_shed'
  | 'collapsed'
  | 'stale'
  | 'link_failures'

/** A name, and after a colon at most one label. */
export type Counter = EdgeCounter | ShieldCounter | UsageCounter | TierCounter | LookupCounter

export type Counts = Partial<Record<Counter, number>>

export type Count = (counter: Counter, amount?: number) => void

export function addCounts(total: Counts, more: Counts): Counts {
  for (const [name, amount] of Object.entries(more) as [Counter, number][]) {
    total[name] = (total[name] ?? 0) + amount
  }
  return total
}
