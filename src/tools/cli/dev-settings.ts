import { dirname, resolve } from 'node:path'
import { checkVariableSize } from '../../core/settings/sources.ts'
import { BINDING_PREFIX } from '../../core/settings/values.ts'
import { packageRoot } from '../fleet/bundle.ts'
import { type Config, readConfig } from './settings-file.ts'
import { printable } from './terminal.ts'

/** The project's settings for `shoal dev`, refused if a deploy would be, and with a word on any that are missing. */
export function readDevConfig(named: string | undefined, env: string | undefined): Config {
  const config = readConfig(named, env)
  checkVariableSize(config.variable)
  for (const warning of config.warnings) console.error(printable(warning))
  return config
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
