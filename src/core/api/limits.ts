import { KiB, MiB } from '../util/units.ts'

/** What one admin request may carry or cause. docs/operating.md states each. */
export const LIMITS = {
  bodyBytes: MiB,
  /** URLs, tags, prefixes and hosts together. */
  items: 1000,
  /** The longest URL that Cloudflare accepts. */
  urlCharacters: 16 * KiB,
  /** Tags, hosts and prefixes. Every edge is sent a prefix in full. */
  nameCharacters: 1024,
  /** An invocation may make 1,000 subrequests, and the exchange and a sitemap take some. */
  calls: 920,
  /** For each call to a shield, which on the Free plan may fetch 50 times. */
  warmBatch: 25,
  sitemapFiles: 40,
  sitemapBytes: 16 * MiB,
  sitemapUrls: 50_000,
} as const
