import * as v from 'valibot'
import { inlineToml } from '../util/toml.ts'
import { expandRules, presetRules } from './expand.ts'
import { adviceOnUnknown } from './misplaced.ts'
import type { Rule } from './rule-schema.ts'
import { settingsSchema } from './schema.ts'
import { namesOf, type Topology, WORLDWIDE_NODES } from './topology.ts'

type Checked = v.InferOutput<typeof settingsSchema>

/** `rules` has those of `preset` before it, and `extraRules` after. */
export interface Settings extends Omit<Checked, 'topology' | 'rules' | 'extraRules'> {
  rules: Rule[]
  topology: Topology
}

export class SettingsError extends Error {}

const MAX_NODES = 64
/** Each isolate checks every rule as it starts, and tries every rule on each new URL. */
const MAX_RULES = 2000
/** Statistics call every shield, and a request may make 1,000 such calls. */
const MAX_SHIELDS = 900
/** A Durable Object holds 10 GB, and needs room for its bookkeeping. */
const MAX_SHARD_BYTES = 8e9

function wrong(name: string, value: unknown, expected: string): string {
  const shown = value === undefined ? 'missing' : JSON.stringify(value).slice(0, 200)
  return `setting ${name} is ${shown}; expected ${expected}`
}

function describe(issue: v.BaseIssue<unknown>): string {
  const steps = (issue.path ?? []).map(({ key }) =>
    typeof key === 'number' ? `[${key}]` : `.${String(key)}`,
  )
  const name = steps.join('').slice(1) || 'SHOAL'
  // As from `--set rules.ttl=1m`, or a header with one pair of brackets.
  if (issue.expected === 'Array' && issue.received === 'Object' && /^((extraR|r)ules|hosts)$/.test(name))
    return wrong(
      name,
      issue.input,
      `a list, as under [[vars.SHOAL.${name}]] or in [${inlineToml(issue.input)}]`,
    )
  if (issue.expected !== 'never') return wrong(name, issue.input, issue.message)
  const { key, value } = issue.path?.at(-1) ?? {}
  const advice = adviceOnUnknown(name, String(key), value, issue.message)
  return `unknown setting ${name} = ${JSON.stringify(value)}; ${advice}`
}

function topologyOf({ preset, nodes: given, root: named, shards }: Checked['topology']): Topology {
  const all = given ?? [...WORLDWIDE_NODES]
  const root = named ?? given?.[0]?.name ?? 'enam'
  if (all.length === 0 || all.length > MAX_NODES) {
    throw new SettingsError(wrong('topology.nodes', `${all.length} nodes`, `1 to ${MAX_NODES}`))
  }
  const repeated = namesOf(all).find((name, index, names) => names.indexOf(name) !== index)
  if (repeated) throw new SettingsError(wrong('topology.nodes', repeated, 'each name only once'))
  if (!namesOf(all).includes(root)) {
    throw new SettingsError(wrong('topology.root', root, `one of ${namesOf(all).join(', ')}`))
  }
  return { nodes: preset === 'single' ? all.filter((node) => node.name === root) : all, root, shards }
}

function* conflictsIn(settings: Settings): Generator<string> {
  const { topology, shield } = settings
  const names = namesOf(topology.nodes)
  if (
    settings.origin === undefined &&
    settings.hosts.length === 0 &&
    !settings.rules.some((rule) => rule.origin)
  ) {
    yield wrong('origin', undefined, 'the URL of the site to cache')
  }
  if (settings.rules.length > MAX_RULES) {
    yield wrong(
      'rules',
      `${settings.rules.length} rules`,
      `at most ${MAX_RULES}, with extraRules and presets, and counting each path`,
    )
  }
  for (const node of settings.drained) {
    if (!names.includes(node)) yield wrong('drained', node, `one of ${names.join(', ')}`)
  }
  if (names.length * topology.shards > MAX_SHIELDS) {
    yield wrong('topology.shards', topology.shards, `at most ${MAX_SHIELDS} shards over all nodes`)
  }
  if (shield.capacity / topology.shards > MAX_SHARD_BYTES) {
    yield wrong('shield.capacity', shield.capacity, 'at most 8GB for each of topology.shards')
  }
}

/** Throws a `SettingsError` with one line for each fault: the name, the value and what was expected. */
export function parseSettings(input: unknown): Settings {
  const result = v.safeParse(settingsSchema, input ?? {}, { abortPipeEarly: true })
  if (!result.success) throw new SettingsError(result.issues.map(describe).join('\n'))
  const { rules, extraRules, topology, ...rest } = result.output
  const all = [
    ...presetRules(rest.preset),
    ...expandRules(rules, 'rules'),
    ...expandRules(extraRules, 'extraRules'),
  ]
  const settings = { ...rest, rules: all, topology: topologyOf(topology) }
  const conflicts = [...conflictsIn(settings)]
  if (conflicts.length > 0) throw new SettingsError(conflicts.join('\n'))
  return settings
}
