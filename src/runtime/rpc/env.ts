import type { Coordinates } from '../../core/settings/topology.ts'

/** The bindings and variables of wrangler.toml. */
export interface Env {
  SHOAL?: unknown
  SHOAL_ADMIN_TOKEN?: string
  /** Opens the ways to purge, and nothing else. */
  SHOAL_PURGE_TOKEN?: string
  SHOAL_SHIELD: DurableObjectNamespace
  SHOAL_DIRECTORY: DurableObjectNamespace
  SHOAL_PURGE_LOG: DurableObjectNamespace
  SHOAL_CONTROL: DurableObjectNamespace
  SHOAL_ANALYTICS?: AnalyticsEngineDataset
  /** Set by the local fleet alone: where an edge is, if its code is not one of Cloudflare's. */
  SHOAL_PLACE?: Coordinates
}
