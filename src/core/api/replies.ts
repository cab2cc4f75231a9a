import type { Table } from '../settings/overrides.ts'
import type { Advice } from '../sizing/advice.ts'
import type { Unreachable } from '../stats/census.ts'
import type { InspectedCopy, Inspection } from '../stats/status.ts'

// What the routes answer. The commands read these too, so nothing here may need Cloudflare's types.

export interface PurgeOrder {
  urls: string[]
  tags: string[]
  prefixes: string[]
  hosts: string[]
  everything: boolean
  soft: boolean
  /** Each of `urls` stands for its path with any query. Absent unless true, since older Workers refuse it. */
  allQueries?: true
}

/** A shield whose edges may take this much longer than `purge.maxLag` to hear of a change. */
export interface Lagging {
  shield: string
  ms: number
  reason: 'unreachable' | 'quota'
}

export interface Purged extends Bounds {
  purged: PurgeOrder
  seq: number
}

export interface Bounds {
  /** After this long, no data centre serves the old objects as fresh. */
  maxLagMs: number
  /** Why that is more than `purge.maxLag`, if it is. */
  lagging?: Lagging[]
  /** The longest `purgeLag` that a rule gives to some URLs. */
  ruleLagMs?: number
}

export interface WarmedUrl {
  url: string
  held: string[]
  /** By node. */
  problems: Record<string, string>
}

export interface Warming {
  /** URLs that every serving node now holds. */
  warmed: number
  failed: number
  urls: WarmedUrl[]
  /** Entries of a sitemap that are not within a configured host. */
  skipped: string[]
}

export interface SitemapListing {
  urls: string[]
  skipped: string[]
  files: number
}

export interface SettingsReply extends Partial<Bounds> {
  version: number
  /** What may change at run time, as `PATCH` takes it. */
  settings: Table
  overrides: Table
  /** What only a deploy changes. */
  fixed: Table
  /** Why the overrides are not in force. */
  problem?: string
  /** Protections that the overrides drop, and overrides that are ignored. */
  warnings: string[]
}

export interface Whereabouts {
  url: string
  /** A rule or the setting `bypass` sends it past the cache. */
  bypassed: boolean
  edge: { colo: string; copies: InspectedCopy[] }
  nodes: ({ node: string } & (Inspection | { problem: string }))[]
}

export interface Sizing {
  /** `shield.capacity` as it is now. */
  capacity: number
  sampledRequests: number
  unreachable: Unreachable[]
  /** For one cache that sees the requests of every node. Null until there are any. */
  advice: Advice | null
}

export interface Check {
  name: string
  ok: boolean
  detail: string
}
