import type { Explained, MatchedRule } from '../../../core/api/explain.ts'
import { formatDuration } from '../../report/format.ts'
import { printable } from '../terminal.ts'
import { tomlField, tomlRules } from '../toml.ts'
import type { Change } from './advice.ts'
import { isTrackingCookie } from './obstacles.ts'
import { sourceOf, type Verdict } from './verdict.ts'

const NAME_WIDTH = 12
const CACHING_HEADERS = /-control$|expires$|^(vary|age|etag|last-modified|location)$/
const PARAMETER_FATES = {
  bypass: 'sends the request past the cache',
  key: 'in the key',
  unkeyed: 'sent to the origin, but not in the key',
  drop: 'left out of the key, and not sent to the origin',
}
const AUDIENCES = {
  anonymous: 'anonymous requests',
  cookies: 'requests with or without cookies',
  everyone: 'everybody',
}

function ruleLine({ source, host = '', path = '', fields }: MatchedRule): string {
  return `${source}${host || path ? ` for ${host}${path}` : ''}: ${fields.join(', ') || 'nothing more'}`
}

function cookieLine({ name, fate, identifies }: Explained['cookies'][number], isBypassed: boolean): string {
  const harmless = isTrackingCookie(name) ? 'known as analytics' : 'taken not to matter'
  const fates = {
    ...PARAMETER_FATES,
    key: 'sent to the origin, and in the key',
    drop: 'dropped',
    send: `sent to the origin; ${identifies ? 'may identify the visitor' : harmless}`,
  }
  return `${name || '(no name)'}: ${isBypassed && fate !== 'bypass' ? 'sent to the origin' : fates[fate]}`
}

function replyLines({ reply, error, bypass }: Explained): string[] {
  if (!reply) return [bypass ? 'not asked' : `no reply: ${error}`]
  const { status, headers, setCookies } = reply
  const shown = Object.entries(headers).filter(([name]) => CACHING_HEADERS.test(name))
  return [
    `${status} ${headers['content-type'] ?? ''}`,
    ...shown.map(([name, value]) => `${name}: ${value}`),
    ...setCookies.map((name) => `set-cookie: ${name}=…`),
  ]
}

function lifetimeLines(explained: Explained): string[] {
  const { lifetime, copy } = explained
  if (!lifetime) return []
  const { ms, by, header } = lifetime
  if (by === 'nobody') return ['none, from the origin or from a rule']
  const givers: Record<string, string> = {
    origin: header ? `the origin's ${header}` : 'the origin',
    'last-modified': 'a guess by Last-Modified',
    negativeTtl: 'http.negativeTtl',
  }
  const given = `${formatDuration(ms)}, from ${givers[by] ?? `${by} in ${sourceOf(explained, by)}`}`
  if (ms === 0) return [given]
  if (!copy) return [`${given}, but the reply is not stored`]
  if (copy.lifetime === 0) return [`${given}, but the origin says no-cache`]
  return [copy.audience ? `${given}, for ${AUDIENCES[copy.audience]}` : given]
}

function heldLines({ held, colo, bypass }: Explained): string[] {
  if (bypass) return []
  if (!held) return [`no copy for this request in ${colo}; a shield may have one`]
  return [`${colo} has a copy, ${held.ttl > 0 ? `fresh for ${formatDuration(held.ttl)}` : 'which is stale'}`]
}

function verdictLines({ verdict, reasons }: Verdict, { held }: Explained): string[] {
  if (verdict === 'hit')
    return [held && held.use !== 'revalidate' ? 'a hit' : 'a hit, once it has been fetched']
  const lead = verdict === 'miss' ? 'not a hit' : 'stored, but other visitors will seldom hit'
  return reasons.map(({ text }, index) => `${index === 0 ? lead : 'also'}: ${text}`)
}

function changeLines({ preset, before = [], after = [], origin }: Change): string[] {
  const blocks = [
    ...origin.map((change) => `# At the origin: ${change}`),
    preset && `# Under [vars.SHOAL], beside any other preset:\n${tomlField('preset', preset)}`,
    before.length > 0 && `# Before your other rules:\n${tomlRules(before)}`,
    after.length > 0 && `# After your other rules:\n${tomlRules(after)}`,
  ]
  const text = blocks.filter(Boolean).join('\n\n')
  return ['This change was tried against the origin, and made it a hit:', '', ...text.split('\n')]
}

function adviceLines({ change, advice, rightlyPrivate }: Verdict): string[] {
  if (change) return ['', ...changeLines(change), ...(advice ? ['', advice] : [])]
  return advice ? ['', rightlyPrivate ? `It is rightly private. ${advice}` : advice] : []
}

export function report(explained: Explained, verdict: Verdict): string {
  const { url, rules, key, cookies, parameters, bypass } = explained
  const facts: [string, string[]][] = [
    ['URL', [url]],
    ['Rules', rules.length > 0 ? rules.map(ruleLine) : ['none match']],
    ['Key', bypass ? [] : key.split('\n')],
    ['Cookies', cookies.map((cookie) => cookieLine(cookie, bypass !== undefined))],
    [
      'Parameters',
      parameters.map(
        ({ name, fate }) =>
          `${name}: ${bypass && fate !== 'bypass' ? 'sent to the origin' : PARAMETER_FATES[fate]}`,
      ),
    ],
    ['Origin', replyLines(explained)],
    ['Lifetime', lifetimeLines(explained)],
    ['Cache', heldLines(explained)],
    ['Verdict', verdictLines(verdict, explained)],
  ]
  const lines = [
    ...facts.flatMap(([name, texts]) =>
      texts.map((text, index) => (index ? '' : name).padEnd(NAME_WIDTH) + text),
    ),
    ...adviceLines(verdict),
    ...verdict.notes.flatMap((note) => ['', `Note: ${note}`]),
  ]
  return lines.map((line) => printable(line.trimEnd())).join('\n')
}
