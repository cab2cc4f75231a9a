import * as v from 'valibot'
import { ASSET_EXTENSIONS, PRESETS } from './presets.ts'
import { type PresetName, type Rule, ruleSchema, type WrittenRule } from './rule-schema.ts'

type Scope = Pick<Rule, 'host' | 'path' | 'extensions'>

const parsed = new Map<PresetName, Rule[]>()

function byPath({ path, preset: _, ...rest }: WrittenRule, source: string): Rule[] {
  if (path === undefined) return [{ ...rest, source }]
  return [path].flat().map((each) => ({ ...rest, path: each, source }))
}

function rulesOf(name: PresetName): Rule[] {
  const rules =
    parsed.get(name) ?? PRESETS[name].flatMap((rule) => byPath(v.parse(ruleSchema, rule), `preset ${name}`))
  parsed.set(name, rules)
  return rules
}

/** Under `/blog/*`, a preset's `/admin/*` means `/blog/admin/*` as well. */
function narrowed(rule: Rule, { host, path: within, extensions: outer }: Scope): Rule[] {
  const extensions = outer && rule.extensions?.filter((extension) => outer.includes(extension))
  const scoped = { ...rule, host, extensions: extensions ?? outer ?? rule.extensions }
  if (within === undefined) return [scoped]
  if (rule.path === undefined) return [{ ...scoped, path: within }]
  const base = within.replace(/\/?\*$/, '')
  const paths = rule.path.startsWith('/') && base !== '' ? [rule.path, base + rule.path] : [rule.path]
  return paths.map((path) => ({ ...scoped, path, within }))
}

export function presetRules(names: PresetName | PresetName[] = [], scope: Scope = {}): Rule[] {
  const all = [...new Set([names].flat())]
  const applications = all.filter((name) => name !== 'static').flatMap(rulesOf)
  // Beside an application, `static` must not take its pages' cookies. It comes first, and keeps to assets.
  const files = (all.includes('static') ? rulesOf('static') : []).map((rule) =>
    applications.length > 0 ? { ...rule, extensions: ASSET_EXTENSIONS } : rule,
  )
  return [...files, ...applications].flatMap((rule) => narrowed(rule, scope))
}

/** A rule's own fields come after its presets, and so override them. */
export function expandRules(rules: WrittenRule[], listName: string): Rule[] {
  return rules.flatMap((written, index) =>
    byPath(written, `${listName}[${index}]`).flatMap((rule) => [...presetRules(written.preset, rule), rule]),
  )
}
