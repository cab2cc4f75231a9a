import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { type ParseError, type ParseOptions, parse as parseJsonc, printParseErrorCode } from 'jsonc-parser'
import { parse } from 'smol-toml'
import { isTable, mergePatch, type Table } from '../../core/settings/overrides.ts'
import { combineSettings, SETTINGS_FILE, settingsOfFile } from '../../core/settings/sources.ts'
import { messageOf } from '../../core/util/errors.ts'
import type { FleetOptions } from '../fleet/fleet.ts'
import { UsageError } from './command.ts'
import { readTextFile } from './text-file.ts'

/** In the order in which Wrangler looks for them. */
const DEFAULT_CONFIGS = ['wrangler.json', 'wrangler.jsonc', 'wrangler.toml']

/** Spread these into the options of a command that reads the user's settings. */
export const SETTINGS_OPTIONS = {
  set: { type: 'string', multiple: true },
  config: { type: 'string' },
  env: { type: 'string' },
} as const

export const SETTINGS_HELP = `  --set KEY=VALUE            Changes one setting, such as lookup=digest. May be repeated
  --config FILE              Takes vars.SHOAL from this file instead of ./wrangler.toml or ./wrangler.jsonc
  --env NAME                 Takes it from this environment of the file`

export interface Config {
  /** The Wrangler file, if there is one, and the environment of it that was read. */
  path: string | undefined
  env: string | undefined
  /** `variable` and `fileSettings` together, as a deployed Worker sees them. */
  settings: Table
  variable: Table
  /** What the shoal.json beside the Wrangler file holds. */
  fileSettings: Table
  /** What a Worker of the user's own needs besides: its other variables, and its compatibility date and flags. */
  workerOptions: FleetOptions['workerOptions']
  /** Where the settings came from, or why the file gave none. */
  notes: string[]
  /** Those of the notes that tell of something amiss. */
  warnings: string[]
}

function fromJson(text: string, options: ParseOptions): Table {
  const errors: ParseError[] = []
  const value: unknown = parseJsonc(text, errors, options)
  const [first] = errors
  if (first) {
    const lines = text.slice(0, first.offset).split(/\r\n?|\n/)
    const near = JSON.stringify(text.slice(first.offset, first.offset + Math.min(first.length, 40)))
    throw new Error(`line ${lines.length} is not valid JSON at ${near} (${printParseErrorCode(first.error)})`)
  }
  if (!isTable(value)) throw new Error('it is not a JSON object')
  return value
}

/** The Worker refuses a null, where a merge with `--set` would take it for the default. */
function refuseNulls(table: Table, prefix: string): void {
  for (const [name, value] of Object.entries(table)) {
    if (value === null) throw new Error(`${prefix}${name} is null; give a value, or leave it out`)
    if (isTable(value)) refuseNulls(value, `${prefix}${name}.`)
  }
}

function absenceNote(path: string, place: string, hasFile: boolean, environments: Table): string {
  const others = Object.entries(environments).flatMap(([name, each]) =>
    isTable(each) && isTable(each.vars) && 'SHOAL' in each.vars ? [`--env ${name}`] : [],
  )
  const remedy =
    others.length > 0 ? ` Its settings are under an environment; ${others.join(' or ')} reads them.` : ''
  return `${path} has no ${place}, so ${hasFile ? `${SETTINGS_FILE} and ` : ''}the defaults are used.${remedy}`
}

function reading<Result>(path: string, read: (text: string) => Result): Result {
  try {
    return read(readTextFile(path))
  } catch (error) {
    throw new Error(`${path} cannot be read: ${messageOf(error)}`)
  }
}

/** Strict JSON, since that is what Wrangler's bundler takes. */
function readSettingsFile(path: string): Table {
  if (!existsSync(path)) return {}
  return reading(path, (text) => {
    const settings = settingsOfFile(fromJson(text, { disallowComments: true }))
    refuseNulls(settings, '')
    return settings
  })
}

/** Only the entry point can take shoal.json into a deployed Worker. */
function importWarnings(path: string, main: unknown): string[] {
  const entry = typeof main === 'string' ? resolve(dirname(path), main) : undefined
  if (entry === undefined || !existsSync(entry) || readTextFile(entry).includes('includeSettings')) return []
  return [`${main} does not call includeSettings, so a deploy may leave out ${SETTINGS_FILE}.`]
}

function configFrom(
  file: Table,
  path: string | undefined,
  env: string | undefined,
  fileSettings: Table,
): Config {
  const environments = isTable(file.env) ? file.env : {}
  const chosen = env === undefined ? file : environments[env]
  if (!isTable(chosen)) {
    const names = Object.keys(environments).join(', ') || 'none'
    throw new Error(`it has no environment ${JSON.stringify(env)}; there are: ${names}`)
  }
  // An environment inherits these three, but no variables.
  const { compatibility_date: date, compatibility_flags: flags, main } = { ...file, ...chosen }
  const { vars = {} } = chosen
  const place = env === undefined ? 'vars' : `env.${env}.vars`
  if (!isTable(vars)) throw new Error(`${place} is not a table`)
  const { SHOAL: settings = {}, ...others } = vars
  if (!isTable(settings)) throw new Error(`${place}.SHOAL is not a table`)
  refuseNulls(settings, `${place}.SHOAL.`)
  const workerOptions = {
    bindings: JSON.parse(JSON.stringify(others)),
    ...(typeof date === 'string' && { compatibilityDate: date }),
    ...(Array.isArray(flags) && { compatibilityFlags: flags.map(String) }),
  }
  const all = combineSettings(fileSettings, settings)
  const config = { path, env, settings: all, variable: settings, fileSettings, workerOptions }
  if (path === undefined) return { ...config, notes: [], warnings: [] }
  const hasFile = Object.values(fileSettings).some((value) => !Array.isArray(value) || value.length > 0)
  const warnings = [
    ...('SHOAL' in vars ? [] : [absenceNote(path, `${place}.SHOAL`, hasFile, environments)]),
    ...(hasFile ? importWarnings(path, main) : []),
  ]
  const source = `The settings are ${place}.SHOAL of ${path}${hasFile ? `, and ${SETTINGS_FILE}` : ''}.`
  return { ...config, notes: 'SHOAL' in vars ? [source, ...warnings] : warnings, warnings }
}

/** Reads a Wrangler file in TOML or JSON, the one named or else any in this folder, and the shoal.json beside it. */
export function readConfig(named: string | undefined, env?: string): Config {
  const path = named ?? DEFAULT_CONFIGS.find((name) => existsSync(name))
  if (path === undefined) {
    if (env !== undefined) throw new UsageError('--env needs a Wrangler file; name one with --config')
    return configFrom({}, path, env, {})
  }
  const fileSettings = readSettingsFile(join(dirname(path), SETTINGS_FILE))
  return reading(path, (text) => {
    const file = /\.jsonc?$/i.test(path) ? fromJson(text, { allowTrailingComma: true }) : parse(text)
    return configFrom(file, path, env, fileSettings)
  })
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
