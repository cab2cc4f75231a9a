import { SettingsError } from './settings.ts'

export type Table = Record<string, unknown>

/** What may change while running. Origins and the topology need a deploy, so a token cannot redirect a site. */
export const RUN_TIME_SETTINGS = [
  'rules',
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
    throw new SettingsError(
      `setting ${path} = ${JSON.stringify(value)} cannot be set at run time; expected one of ${RUN_TIME_SETTINGS.join(', ')}`,
    )
  }
}
