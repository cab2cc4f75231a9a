import type { Table } from '../../core/settings/overrides.ts'
import { combineSettings, settingsOfFile } from '../../core/settings/sources.ts'

/** The runtime makes Durable Objects from `env` alone, so module state is the one way to reach them all. */
let included: Table = {}

/**
 * Adds settings that are bundled with the Worker, where a variable's 5 KB is no limit. Call it at the top of
 * the entry point, before `checkSettings`. `[vars.SHOAL]` outranks them.
 *
 * @example
 * import settings from '../shoal.json'
 * includeSettings(settings)
 */
export function includeSettings(settings: unknown): void {
  included = settingsOfFile(settings)
}

/** All the settings that were deployed, given the variable. */
export function withIncluded(variable: unknown): unknown {
  return combineSettings(included, variable)
}

/** Read as it was written, since it must be known even if the settings are wrong. */
export function deployedOrigin(variable: unknown): unknown {
  return (variable as Table | undefined)?.origin ?? included.origin
}
