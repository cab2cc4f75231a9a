import { matchesAnyGlob, matchesGlob } from '../util/glob.ts'
import type { Rule } from './schema.ts'
import type { Settings } from './settings.ts'

const PROTECTING_LISTS = ['bypassCookies', 'bypassHeaders', 'keyHeaders'] as const

/** Whether `wider` applies to every URL that `rule` does. */
function covers(wider: Rule, rule: Rule): boolean {
  return matchesGlob(wider.host ?? '*', rule.host ?? '*') && matchesGlob(wider.path ?? '*', rule.path ?? '/*')
}

function* droppedFrom(rule: Rule, rules: Rule[]): Generator<string> {
  const heirs = rules.filter((other) => covers(other, rule))
  if (heirs.some(({ bypass }) => bypass)) return
  const scope = rule.host || rule.path ? ` for ${rule.host ?? ''}${rule.path ?? ''}` : ''
  if (rule.bypass) yield `bypass${scope}`
  for (const field of PROTECTING_LISTS) {
    const kept = heirs.flatMap((other) => other[field] ?? [])
    const lost = (rule[field] ?? []).filter((name) => !matchesAnyGlob(kept, name))
    if (lost.length > 0) yield `${field} ${lost.join(', ')}${scope}`
  }
}

/** A warning for each setting that kept replies apart `before`, and is gone `after`. */
export function droppedProtections(before: Settings, after: Settings): string[] {
  const headers = before.http.credentialHeaders.filter(
    (name) => !matchesAnyGlob(after.http.credentialHeaders, name),
  )
  const fromRules = before.rules.flatMap((rule) => [...droppedFrom(rule, after.rules)])
  const warning = (what: string, remedy: string): string =>
    `The run-time settings drop ${what}, so personal replies may be shared. ${remedy}`
  return [
    ...fromRules.map((what) =>
      warning(what, "A list replaces the old one; extraRules adds to the file's rules."),
    ),
    ...headers.map((name) => warning(`http.credentialHeaders ${name}`, 'A list replaces the old one.')),
  ]
}
