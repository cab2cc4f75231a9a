import { dirname, resolve } from 'node:path'
import { ZONE } from '../../core/http/forwarding.ts'
import { originsOf } from '../../core/settings/deployed.ts'
import type { Table } from '../../core/settings/overrides.ts'
import { parseSettings, type Settings } from '../../core/settings/settings.ts'
import { checkVariableSize, combineSettings } from '../../core/settings/sources.ts'
import { BINDING_PREFIX } from '../../core/settings/values.ts'
import { packageRoot } from '../fleet/bundle.ts'
import { presetSetting } from './preset-options.ts'
import { type Config, readConfig } from './settings-file.ts'
import { printable } from './terminal.ts'

/** The project's settings for `shoal dev`, refused if a deploy would be, and with a word on any that are missing. */
export function readDevConfig(named: string | undefined, env: string | undefined): Config {
  const config = readConfig(named, env)
  checkVariableSize(config.variable)
  for (const warning of config.warnings) console.error(printable(warning))
  return config
}

interface Wishes {
  /** `--origin`, or the demo site. */
  server?: string
  isDemo?: boolean
  route?: boolean
  presets?: string[]
}

/** The variable to run with, all the settings as the Worker will read them, and the server that plays the zone. */
export function planDev(
  given: Table,
  fileSettings: Table,
  { server, isDemo, route, presets }: Wishes,
): { variable: Table; settings: Settings; zone?: string } {
  const parse = (variable: Table): Settings => parseSettings(combineSettings(fileSettings, variable))
  const configured = given.origin ?? fileSettings.origin
  const isOnRoute = route || (configured === ZONE && !isDemo)
  const variable: Table = { ...given, origin: isOnRoute ? ZONE : (server ?? configured) }
  const { rules, preset = [] } = parse(variable)
  // A site whose rules send some requests to the zone keeps its own origin for the rest.
  if (route && !isDemo && rules.some((rule) => [rule.origin, rule.fallbackOrigin].includes(ZONE)))
    variable.origin = configured ?? ZONE
  if (presets) variable.preset = presetSetting(presets, [preset].flat())
  const settings = parse(variable)
  return { variable, settings, zone: originsOf(settings).includes(ZONE) ? server : undefined }
}

function optionsToServe(origin: string, path: string): string {
  if (origin === 'zone') return '--route --origin URL, with your server at URL'
  return origin.startsWith(BINDING_PREFIX) ? "--main FILE, with your Worker's entry file" : `--config ${path}`
}

/** Tells a project that has an origin of its own that the demo is served in its place. */
export function explainDemo({ path, settings: { origin, hosts } }: Config): void {
  if (path === undefined || (origin ?? hosts) === undefined) return
  // Shoal's own file names a placeholder.
  if (resolve(dirname(path)) === packageRoot()) return
  const remedy = `shoal dev ${optionsToServe(String(origin), path)}`
  console.error(printable(`This is the demo site, not the origin in ${path}. To serve that: ${remedy}`))
}
