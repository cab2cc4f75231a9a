/** The bindings and variables of wrangler.toml. */
export interface Env {
  SHOAL?: unknown
  SHOAL_ADMIN_TOKEN?: string
  SHOAL_SHIELD: DurableObjectNamespace
  SHOAL_DIRECTORY: DurableObjectNamespace
  SHOAL_PURGE_LOG: DurableObjectNamespace
  SHOAL_CONTROL: DurableObjectNamespace
  SHOAL_ANALYTICS?: AnalyticsEngineDataset
}
