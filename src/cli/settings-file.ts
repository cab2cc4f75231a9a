import { existsSync, readFileSync } from 'node:fs'
import { parse } from 'smol-toml'
import { isTable, mergePatch, type Table } from '../settings/overrides.ts'
import { messageOf } from '../util/errors.ts'
import { UsageError } from './command.ts'

const DEFAULT_CONFIG = 'wrangler.toml'

/** The `[vars.SHOAL]` of a file, or of ./wrangler.toml if none is named and it exists. */
export function readSettingsFile(named: string | undefined): Table {
  const path = named ?? DEFAULT_CONFIG
  if (named === undefined && !existsSync(path)) return {}
  try {
    const { vars } = parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, ''))
    const settings = isTable(vars) ? (vars.SHOAL ?? {}) : {}
    if (!isTable(settings)) throw new Error('vars.SHOAL is not a table')
    return settings
  } catch (error) {
    throw new Error(`${path} cannot be read: ${messageOf(error)}`)
  }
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
