import { matchesAnyGlob, matchesGlob } from '../util/glob.ts'
import { afterResets } from './policy.ts'
import type { Rule } from './rule-schema.ts'
import type { Settings } from './settings.ts'

const PROTECTING_LISTS = [
  'bypassCookies',
  'bypassHeaders',
  'bypassQuery',
  'keyHeaders',
  'keyCookies',
] as const

/** Whether `wider` applies to every URL that `rule` does. */
function covers(wider: Rule, rule: Rule): boolean {
  const hasExtensions =
    !wider.extensions || rule.extensions?.every((each) => wider.extensions?.includes(each))
  if (!hasExtensions || (wider.within && wider.within !== rule.within)) return false
  return matchesGlob(wider.host ?? '*', rule.host ?? '*') && matchesGlob(wider.path ?? '*', rule.path ?? '/*')
}

function scopeOf({ host = '', path = '' }: Rule): string {
  return host || path ? ` for ${host}${path}` : ''
}

function* droppedFrom(rule: Rule, rules: Rule[]): Generator<string> {
  const heirs = afterResets(rules.filter((other) => covers(other, rule)))
  if (heirs.findLast(({ bypass }) => bypass !== undefined)?.bypass) return
  if (rule.bypass) yield `bypass${scopeOf(rule)}`
  for (const field of PROTECTING_LISTS) {
    const kept = heirs.flatMap((other) => other[field] ?? [])
    const lost = (rule[field] ?? []).filter((name) => !matchesAnyGlob(kept, name))
    if (lost.length > 0) yield `${field} ${lost.join(', ')}${scopeOf(rule)}`
  }
}

/** The rules that have a field where no rule of `others` had it. */
function newlyWith(has: (rule: Rule) => unknown, rules: Rule[], others: Rule[]): Rule[] {
  return rules.filter((rule) => has(rule) && !others.some((other) => has(other) && covers(other, rule)))
}

function ignoresOtherCookies(rule: Rule, rules: Rule[]): boolean {
  const said = rules.findLast((other) => other.unknownCookiesMatter !== undefined && covers(other, rule))
  return said ? !said.unknownCookiesMatter : Boolean(rule.bypassCookies?.length)
}

/** A warning for each thing that kept replies apart `before`, and is gone `after`. */
export function droppedProtections(before: Settings, after: Settings): string[] {
  // What the old rules themselves undid is not lost now.
  const undone = before.rules.flatMap((rule) => [...droppedFrom(rule, before.rules)])
  const dropped = [
    ...before.rules
      .flatMap((rule) => [...droppedFrom(rule, after.rules)])
      .filter((what) => !undone.includes(what)),
    ...before.http.credentialHeaders
      .filter((name) => !matchesAnyGlob(after.http.credentialHeaders, name))
      .map((name) => `http.credentialHeaders ${name}`),
  ]
  return [
    ...dropped.map(
      (what) =>
        `The run-time settings drop ${what}, so personal replies may be shared. A list replaces the old one; extraRules adds to the file's rules.`,
    ),
    ...newlyWith((rule) => ignoresOtherCookies(rule, after.rules), after.rules, before.rules).map(
      (rule) =>
        `With the new bypassCookies${scopeOf(rule)}, visitors with any other cookie share pages. Name every cookie that changes a page.`,
    ),
    ...newlyWith((rule) => rule.shareEvenIfPersonal, after.rules, before.rules).map(
      (rule) =>
        `With shareEvenIfPersonal${scopeOf(rule)}, what the origin makes for one visitor is given to all.`,
    ),
  ]
}

/** Copies keep the audience that they were stored with. */
export function purgesDue(before: Settings, after: Settings): string[] {
  return newlyWith((rule) => rule.shareEvenIfPersonal, before.rules, after.rules).map(
    (rule) => `Replies stored under shareEvenIfPersonal${scopeOf(rule)} are shared until you purge them.`,
  )
}
