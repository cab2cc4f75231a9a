import { messageOf } from '../util/errors.ts'
import { routingOf } from './deployed.ts'
import { EFFECT_NAMES } from './rule-schema.ts'
import { parseSettings, type Settings, SettingsError } from './settings.ts'

export type Table = Record<string, unknown>

/** What may change while running. Origins and the topology need a deploy, so a token cannot redirect a site. */
export const RUN_TIME_SETTINGS = [
  'rules',
  'extraRules',
  'bypass',
  'drained',
  'lookup',
  'placement',
  'edge',
  'shield',
  'http',
  'cooperation',
  'diffusion',
  'push',
]

export function isTable(value: unknown): value is Table {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** JSON Merge Patch (RFC 7396), in which `{"a.b": 1}` is short for `{"a": {"b": 1}}`. */
export function mergePatch(base: unknown, patch: Table): Table {
  const merged = new Map(Object.entries(isTable(base) ? base : {}))
  for (const [path, given] of Object.entries(patch)) {
    const [name = '', ...rest] = path.split('.')
    const value = rest.length > 0 ? { [rest.join('.')]: given } : given
    if (value === null) merged.delete(name)
    else merged.set(name, isTable(value) ? mergePatch(merged.get(name), value) : value)
  }
  return Object.fromEntries(merged)
}

export function checkRunTimeNames(patch: Table): void {
  for (const [path, value] of Object.entries(patch)) {
    if (RUN_TIME_SETTINGS.includes(path.split('.', 1)[0] ?? '')) continue
    if (path !== 'origin' && EFFECT_NAMES.some((name) => name === path))
      throw new SettingsError(
        `setting ${path} belongs in a rule: send ${JSON.stringify({ extraRules: [{ [path]: value }] })}`,
      )
    throw new SettingsError(
      `setting ${path} = ${JSON.stringify(value)} cannot be set at run time; expected one of ${RUN_TIME_SETTINGS.join(', ')}`,
    )
  }
}

export function longestPurgeLag({ rules }: Settings): number {
  return rules.reduce((longest, { purgeLag = 0 }) => Math.max(longest, purgeLag), 0)
}

/** Throws if the overrides are wrong for the file. */
export function checkOverrides(file: unknown, patch: Table): void {
  const [before, after] = [parseSettings(file), parseSettings(mergePatch(file, patch))]
  // An idle edge would not hear that such a rule had gone, so no purge could give a true bound.
  if (longestPurgeLag(after) > longestPurgeLag(before))
    throw new SettingsError('a run-time rule has a purgeLag longer than any in the file; that needs a deploy')
  if (routingOf(after) !== routingOf(before)) {
    throw new SettingsError(
      "the run-time rules change an origin, or where a secret is sent; that needs a deploy. To keep the file's rules, use extraRules",
    )
  }
}

function faultIn(file: unknown, patch: Table): string | undefined {
  try {
    checkOverrides(file, patch)
    return undefined
  } catch (error) {
    return messageOf(error)
  }
}

function leavesOf(table: Table, prefix = ''): [path: string, value: unknown][] {
  return Object.entries(table).flatMap(([name, value]) =>
    isTable(value) ? leavesOf(value, `${prefix}${name}.`) : [[prefix + name, value] as [string, unknown]],
  )
}

/**
 * A deploy can outdate an override, for instance by removing a drained node. This gives the overrides that
 * still hold over the file, and what is wrong with each of the others.
 */
export function usableOverrides(file: unknown, stored: Table): { patch: Table; ignored: string[] } {
  if (!faultIn(file, stored)) return { patch: stored, ignored: [] }
  let patch: Table = {}
  const ignored: string[] = []
  const add = (path: string, value: unknown): boolean => {
    const wider = mergePatch(patch, { [path]: value })
    const fault = faultIn(file, wider)
    if (fault) ignored.push(fault)
    else patch = wider
    return !fault
  }
  for (const [path, value] of leavesOf(stored)) {
    // Names in a list stand alone. A rule may rely on the one before it, so rules go whole or not at all.
    const isNames =
      Array.isArray(value) && value.length > 0 && value.every((item) => typeof item === 'string')
    const kept: string[] = []
    if (!isNames) add(path, value)
    else for (const name of value) if (add(path, [...kept, name])) kept.push(name)
  }
  return { patch, ignored }
}
