import { toBytes } from '../util/bytes.ts'
import { isTable, type Table } from './overrides.ts'
import { SettingsError } from './settings.ts'

// Settings are written in two places: the variable `SHOAL`, and a file that is bundled into the Worker.

export const SETTINGS_FILE = 'shoal.json'
/** Cloudflare's limit for one variable. */
const MAX_VARIABLE_BYTES = 5 * 1024

function bytesOf(variable: unknown): number {
  return toBytes(JSON.stringify(variable ?? {})).length
}

export function fitsVariable(variable: unknown): boolean {
  return bytesOf(variable) <= MAX_VARIABLE_BYTES
}

export function checkVariableSize(variable: unknown): void {
  if (fitsVariable(variable)) return
  throw new SettingsError(
    `[vars.SHOAL] takes ${bytesOf(variable)} bytes as JSON, and Cloudflare allows a variable ${MAX_VARIABLE_BYTES}; ` +
      `move its rules to ${SETTINGS_FILE}, as docs/settings.md describes`,
  )
}

/** What the file holds, without the line that is there for editors. */
export function settingsOfFile(file: unknown): Table {
  if (!isTable(file)) throw new SettingsError(`${SETTINGS_FILE} is not a JSON object`)
  const { $schema: _, ...settings } = file
  return settings
}

function overlay(name: string, under: unknown, over: unknown): unknown {
  if (over === undefined) return under
  if (Array.isArray(under) && Array.isArray(over)) {
    // The last matching rule wins, but the first matching host.
    if (name === 'rules' || name === 'extraRules') return [...under, ...over]
    if (name === 'hosts') return [...over, ...under]
  }
  if (!isTable(under) || !isTable(over)) return over
  const names = new Set([...Object.keys(under), ...Object.keys(over)])
  return Object.fromEntries([...names].map((each) => [each, overlay(each, under[each], over[each])]))
}

/** The variable outranks the file, and their rules and hosts add up. A wrong value is kept, to be reported. */
export function combineSettings<Variable>(file: Table, variable: Variable): Variable {
  return overlay('', file, variable) as Variable
}
