import type { Explained } from '../../../core/api/explain.ts'
import type { PresetName } from '../../../core/settings/rule-schema.ts'
import { recognise } from '../applications.ts'
import { APPLICATION_NAMES } from '../preset-options.ts'
import { inWords } from '../reasons.ts'
import { type Advice, type Change, missingPreset } from './advice.ts'
import { isTrackingCookie, obstaclesIn, ownObstacle, personalCookies } from './obstacles.ts'
import { foreignLifetime } from './remedies.ts'

/** What `shoal explain --json` prints beside the facts. */
export interface Verdict {
  /** `rarely`: it is stored, but the next visitor would not be given that copy. */
  verdict: 'hit' | 'rarely' | 'miss'
  reasons: { reason: string; text: string }[]
  /** It is, or may be, one visitor's own, and should stay out of the cache. */
  rightlyPrivate: boolean
  application?: PresetName
  /** The deployment has tried it, and the request was then a hit. */
  change?: Change
  /** What the change presumes, or why there is none. */
  advice?: string
  notes: string[]
}

/** These mark a reply as one visitor's own, or are the owner's word that it may be. */
const PRIVATE = /^(private|no-store|set-cookie|cookie|credential|authorization|fragment|vary-star|rule-.*)$/
/** Headers that differ between visitors, each with the field that folds it to a few values, if one does. */
const PERSONAL_VARY = [['accept', 'acceptTypes'], ['accept-language', 'languages'], ['referer']]

/** The place of the last rule that has a field. */
export function sourceOf({ rules }: Explained, field: string): string {
  return rules.findLast(({ fields }) => fields.includes(field))?.source ?? 'a rule'
}

function listed(names: string[]): string {
  return [...new Set(names)].map((name) => name || '(no name)').join(', ')
}

/** The names that an obstacle is about. */
function culpritsOf(obstacle: string, { cookies, parameters, credentials, reply }: Explained): string[] {
  if (obstacle === 'cookie') return cookies.flatMap(({ name, identifies }) => (identifies ? [name] : []))
  if (obstacle === 'credential') return credentials
  if (obstacle === 'set-cookie') return reply?.setCookies ?? []
  const bypassing = { 'rule-cookie': cookies, 'rule-query': parameters }[obstacle] ?? []
  return bypassing.flatMap(({ name, fate }) => (fate === 'bypass' ? [name] : []))
}

function textOf(obstacle: string, explained: Explained): string {
  const names = listed(culpritsOf(obstacle, explained))
  if (obstacle === 'origin-failed') return `${inWords(obstacle)}: ${explained.error}`
  if (obstacle === 'rule-path') return `${inWords(obstacle)} (${sourceOf(explained, 'bypass')})`
  if (obstacle === 'no-lifetime' && explained.copy)
    return 'it has no lifetime, so it is stored, but the origin is asked about it at every request'
  return names ? `${inWords(obstacle)} (${names})` : inWords(obstacle)
}

function whyNoChange(obstacle: string, result: Explained): string {
  const status = result.reply?.status ?? 0
  switch (obstacle) {
    case 'private':
    case 'no-store':
    case 'vary-star':
      return result.reply && recognise(result.reply) === 'mediawiki' && personalCookies(result).length === 0
        ? 'No rule overrides that. MediaWiki says so of every page until $wgUseCdn is set.'
        : 'No rule overrides that. Only the application can know that a page is the same for everybody.'
    case 'set-cookie':
      return `A stored copy could give one visitor's ${listed(result.reply?.setCookies.filter((name) => !isTrackingCookie(name)) ?? [])}, or a page made for it, to others. If this page needs no session or form token, have the application set none here.`
    case 'cookie':
      return `The origin may know the visitor by ${listed(personalCookies(result))}. Explain the URL without that to see what anonymous visitors get. A cookie that the origin never reads can be withheld from it with dropCookies.`
    case 'credential':
    case 'authorization':
      return `The origin may know the visitor by ${listed(result.credentials)}. Explain the URL without that to see what anonymous visitors get.`
    case 'fragment':
      return `If the origin answers ${listed(result.credentials)} with the same part for everybody, name it in keyHeaders.`
    case 'rule-cookie':
      return 'The rule is there to keep such requests apart. A cookie that the origin never reads can be withheld from it with dropCookies, and one with few values can go into keyCookies.'
    case 'shared-even-if-personal':
      return "A rule shares even personal replies here, so a lifetime would give one visitor's page to all."
    case 'wildcard':
      return 'The path holds a *, so no rule can name it alone.'
    case 'origin-failed':
      return 'Check that the origin is up. shoal doctor tries it from an edge and from a shield.'
    case 'setting':
      return 'Set bypass = false when the cache is to be used again.'
    case 'too-large':
      return 'Raise http.maxObjectSize, or have the origin send Accept-Ranges: bytes and a strong ETag, so that it is stored in slices.'
    case 'status':
    case 'unkeyed':
      if (status < 300)
        return 'Explain the URL without the unkeyed cookies: such a request stores it for all.'
      if (status >= 400) return `Mend the origin's ${status} first.`
      return 'A temporary redirect often depends on who asks. Explain the URL that it leads to.'
    default:
      return obstacle.startsWith('rule-')
        ? 'The rule is there to keep such requests apart.'
        : 'No safe change was found.'
  }
}

function caveatOf({ preset, before = [], after = [] }: Change): string | undefined {
  const fields = after.flatMap(Object.keys)
  const named = preset ?? before[0]?.preset
  const caveats = [
    named && `"shoal preset ${named}" prints the preset's rules.`,
    named === 'static' && 'If the whole site is files, preset = "static" covers it all.',
    fields.some((field) => /ttl/i.test(field)) &&
      'Use it only if every anonymous visitor may see the same page; a change then takes that long to show, unless you purge.',
    fields.includes('lifetimeHeaders') &&
      'The origin gives other caches a lifetime in that header, which then holds for all visitors.',
    fields.includes('deviceClass') &&
      'The origin is then told only whether the device is a desktop, a mobile or a tablet.',
    fields.some((field) => ['dropCookies', 'ignoreQuery'].includes(field)) &&
      "The origin no longer gets what is dropped or ignored; the page's scripts still do.",
  ]
  return caveats.filter(Boolean).join(' ') || undefined
}

function* notesOn(explained: Explained, advice: Advice | undefined): Generator<string> {
  const { copy, held, reply } = explained
  const change = advice && 'change' in advice ? advice.change : undefined
  yield* explained.secretFaults.map((fault) => `The deployment lacks a secret: ${fault}.`)
  const obstacle = ownObstacle(explained)
  if (obstacle && held && held.use !== 'revalidate')
    yield `The copy would not be stored now: ${textOf(obstacle, explained)}. If this visitor should get another page, add bypassCookies or Vary, and purge.`
  const personal = personalCookies(explained)
  if (!obstacle && personal.length > 0 && !copy?.vary.includes('cookie'))
    yield `This reply is shared with other visitors although the origin was sent ${listed(personal)}. If that changes the page, name it in bypassCookies.`
  const { copy: stored = copy, rules } = advice?.result ?? explained
  for (const [name = '', field = ''] of PERSONAL_VARY) {
    if (!stored?.vary.includes(name) || rules.some(({ fields }) => fields.includes(field))) continue
    yield `Each value of ${name} has its own copy${field && `; a rule with ${field} folds them to a few`}.`
  }
  const foreign = foreignLifetime(explained)
  if (foreign && !change?.after?.some((rule) => rule.lifetimeHeaders))
    yield `The origin's ${foreign.name} means ${foreign.directives}. Shoal reads it only under the rule lifetimeHeaders, and then for all visitors.`
  const preset = missingPreset(explained)
  if (preset && preset !== 'static' && !change?.preset && !change?.before)
    yield `This looks like ${APPLICATION_NAMES[preset]}, and preset = "${preset}" is not set.`
  if (reply?.fromFallbackOrigin) yield 'The origin is down, so this is the reply of fallbackOrigin.'
  if (explained.hasClientHooks)
    yield 'The hooks onClientRequest and onClientResponse were not run, and may change or answer this request.'
  if (change && explained.hasRunTimeRules)
    yield "Run-time rules replace the file's, so a rule in the file has no effect until they are reset."
}

/** A copy that is held answers the request, whatever the origin would say to it now. */
export function isServedNow({ held }: Explained): boolean {
  return held !== undefined && held.use !== 'revalidate'
}

export function verdictOn(explained: Explained, advice: Advice | undefined): Verdict {
  const own = ownObstacle(explained)
  const obstacles = own && isServedNow(explained) ? [] : obstaclesIn(explained)
  const common: Verdict = {
    verdict: obstacles.length === 0 ? 'hit' : own ? 'miss' : 'rarely',
    reasons: obstacles.map((reason) => ({ reason, text: textOf(reason, explained) })),
    rightlyPrivate: false,
    application: explained.reply && recognise(explained.reply),
    notes: [...notesOn(explained, advice)],
  }
  if (!advice) return common
  if ('change' in advice) return { ...common, change: advice.change, advice: caveatOf(advice.change) }
  const { obstacle, result, bypassedBy } = advice
  const isNew = !obstacles.includes(obstacle) && obstaclesIn(result).includes(obstacle)
  const text = bypassedBy
    ? `The preset ${bypassedBy} keeps this request out of the cache on purpose: ${textOf(obstacle, result)}.`
    : `${isNew ? `Even with that put right, ${textOf(obstacle, result)}. ` : ''}${whyNoChange(obstacle, result)}`
  return { ...common, rightlyPrivate: PRIVATE.test(obstacle), advice: text }
}
