import { existsSync, readFileSync } from 'node:fs'
import { parse } from 'smol-toml'
import { isTable, mergePatch, type Table } from '../../core/settings/overrides.ts'
import { messageOf } from '../../core/util/errors.ts'
import type { FleetOptions } from '../fleet/fleet.ts'
import { UsageError } from './command.ts'

const DEFAULT_CONFIG = 'wrangler.toml'

interface Config {
  settings: Table
  /** What a Worker of the user's own needs besides: its other variables, and its compatibility date and flags. */
  workerOptions: FleetOptions['workerOptions']
}

function configFrom(text: string): Config {
  const {
    vars = {},
    compatibility_date: date,
    compatibility_flags: flags,
  } = parse(text.replace(/^\uFEFF/, ''))
  if (!isTable(vars)) throw new Error('vars is not a table')
  const { SHOAL: settings = {}, ...others } = vars as Table
  if (!isTable(settings)) throw new Error('vars.SHOAL is not a table')
  const workerOptions = {
    bindings: JSON.parse(JSON.stringify(others)),
    ...(typeof date === 'string' && { compatibilityDate: date }),
    ...(Array.isArray(flags) && { compatibilityFlags: flags.map(String) }),
  }
  return { settings, workerOptions }
}

/** Reads a Wrangler file, or ./wrangler.toml if none is named and it exists. */
export function readConfig(named: string | undefined): Config {
  const path = named ?? DEFAULT_CONFIG
  if (named === undefined && !existsSync(path)) return configFrom('')
  try {
    if (/\.jsonc?$/.test(path))
      throw new Error('only TOML is read; give the settings with --origin and --set')
    return configFrom(readFileSync(path, 'utf8'))
  } catch (error) {
    throw new Error(`${path} cannot be read: ${messageOf(error)}`)
  }
}

/** The `[vars.SHOAL]` of that file. */
export function readSettingsFile(named: string | undefined): Table {
  return readConfig(named).settings
}

/** A number, a boolean, or a list or table in JSON or TOML. Anything else is a text. */
function valueFrom(name: string, text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    if (!/^\s*[[{]/.test(text)) return text
  }
  try {
    return parse(`value = ${text}`).value
  } catch {
    throw new UsageError(`--set ${name} is ${JSON.stringify(text)}; expected a list or table in JSON or TOML`)
  }
}

/** Applies each `--set KEY=VALUE` in turn. */
export function withAssignments(settings: Table, assignments: readonly string[] = []): Table {
  return assignments.reduce((merged, assignment) => {
    const equals = assignment.indexOf('=')
    if (equals < 1) throw new UsageError(`--set is ${JSON.stringify(assignment)}; expected KEY=VALUE`)
    const name = assignment.slice(0, equals).trim()
    return mergePatch(merged, { [name]: valueFrom(name, assignment.slice(equals + 1)) })
  }, settings)
}
