import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { parseEnv } from 'node:util'
import { secretNamesOf } from '../../core/settings/deployed.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { messageOf } from '../../core/util/errors.ts'
import type { Config } from './settings-file.ts'
import { readTextFile } from './text-file.ts'

const OWN_SECRETS = ['SHOAL_ADMIN_TOKEN', 'SHOAL_PURGE_TOKEN']

type Variables = Record<string, unknown>

/** As Wrangler chooses it: beside its file, and an environment's own if there is one. */
function fileOf({ path = '.', env }: Config): string {
  const usual = join(dirname(path), '.dev.vars')
  return env !== undefined && existsSync(`${usual}.${env}`) ? `${usual}.${env}` : usual
}

function readVariables(path: string): Variables {
  try {
    return existsSync(path) ? parseEnv(readTextFile(path).replace(/\r\n?/g, '\n')) : {}
  } catch (error) {
    throw new Error(`${path} cannot be read: ${messageOf(error)}`)
  }
}

/**
 * The Worker's secrets for `shoal dev`. The environment outranks `.dev.vars`, and is asked only for names that
 * Shoal knows. A Worker of the user's own gets the rest of the file too, for its hooks and routes.
 */
export function devSecrets(
  config: Config,
  settings: Settings,
  hasOwnWorker: boolean,
  environment: Variables = process.env,
): Record<string, string> {
  const path = fileOf(config)
  const file = readVariables(path)
  const needed = secretNamesOf(settings)
  const secrets: Record<string, string> = {}
  for (const name of [...OWN_SECRETS, ...needed, ...(hasOwnWorker ? Object.keys(file) : [])]) {
    const isKnown = OWN_SECRETS.includes(name) || needed.includes(name)
    const sources = isKnown ? [environment, file, config.workerOptions?.bindings ?? {}] : [file]
    const value = sources
      .map((source) => source[name])
      .find((each) => typeof each === 'string' && each.trim())
    if (typeof value === 'string') secrets[name] = value
  }
  const faults = needed.flatMap((name) => {
    const value = Object.hasOwn(secrets, name) ? secrets[name] : undefined
    if (value === undefined)
      return [`a rule needs the secret ${name}; add ${name}=VALUE to ${path}, or set it in the environment`]
    return /\p{Cc}/u.test(value.trim())
      ? [`the secret ${name} goes into a header, so it must be one line`]
      : []
  })
  if (faults.length > 0) throw new Error(faults.join('\n'))
  return secrets
}
