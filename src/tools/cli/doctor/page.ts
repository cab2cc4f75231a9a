import { randomInt } from 'node:crypto'
import { MARKED_BYTES, PAGE_MARKS } from '../../../core/api/explain.ts'
import { nameOfCookie } from '../../../core/http/cookies.ts'
import { ignore } from '../../../core/util/async.ts'
import { MiB } from '../../../core/util/units.ts'
import { BROWSER_HEADERS, request } from '../admin-client.ts'
import { presetsAmong, recognise } from '../applications.ts'
import { APPLICATION_NAMES } from '../preset-options.ts'
import { inWords } from '../reasons.ts'
import { membersOf, outcomeOf } from '../trail.ts'
import type { Finding } from './findings.ts'

// The page as a visitor meets it. None of these requests has the admin token.

const PAGE_TIMEOUT_MS = 30_000
const MOST_REDIRECTS = 10
/** A copy is stored once its body has ended, so a page is read to its end, but not a download. */
const MOST_READ = 4 * MiB
const READ_MS = 5000
const EXPLAIN = 'Run shoal explain on this URL for the smallest safe change.'

interface Answered {
  url: URL
  /** What the redirects before it had set. */
  cookies: string[]
  status: number
  headers: Headers
  start: string
}

export interface Journey {
  page: Answered
  redirects: number
  /** Why the last redirect was not followed. */
  end?: 'loop' | 'elsewhere' | 'broken'
}

async function startOf({ body }: Response): Promise<string> {
  const reader = body?.getReader()
  const timer = setTimeout(() => reader?.cancel().catch(ignore), READ_MS)
  let [text, bytes] = ['', 0]
  try {
    while (reader && bytes < MOST_READ) {
      const { value } = await reader.read()
      if (!value) break
      if (bytes < MARKED_BYTES) text += Buffer.from(value).toString('latin1')
      bytes += value.length
    }
    return text
  } finally {
    clearTimeout(timer)
    await reader?.cancel().catch(ignore)
  }
}

async function ask(url: URL, cookies: string[]): Promise<Answered> {
  const headers = { ...BROWSER_HEADERS, ...(cookies.length > 0 && { cookie: cookies.join('; ') }) }
  const response = await request(url, { headers, signal: AbortSignal.timeout(PAGE_TIMEOUT_MS) })
  return { url, cookies, status: response.status, headers: response.headers, start: await startOf(response) }
}

function isSameSite(one: URL, other: URL): boolean {
  return (
    /^https?:$/.test(other.protocol) && one.host.replace(/^www\./, '') === other.host.replace(/^www\./, '')
  )
}

/** Follows redirects within the site as a browser would, with the cookies that they set. */
export async function visit(first: URL): Promise<Journey> {
  const jar = new Map<string, string>()
  const seen = new Set<string>()
  for (let [url, redirects] = [first, 0]; ; redirects++) {
    const page = await ask(url, [...jar.values()])
    seen.add(`${url.href} ${page.cookies}`)
    const location = [301, 302, 303, 307, 308].includes(page.status) ? page.headers.get('location') : null
    if (location === null) return { page, redirects }
    const next = URL.parse(location, url.href)
    if (!next || !isSameSite(first, next)) return { page, redirects, end: next ? 'elsewhere' : 'broken' }
    for (const [cookie = ''] of page.headers.getSetCookie().map((line) => line.split(';', 1)))
      jar.set(nameOfCookie(cookie), cookie)
    url = new URL(next.origin + next.pathname + next.search)
    if (seen.has(`${url.href} ${[...jar.values()]}`) || redirects === MOST_REDIRECTS)
      return { page, redirects, end: 'loop' }
  }
}

export function judgeSite({ page, redirects, end }: Journey): Finding {
  const { url, status, headers } = page
  const cacheStatus = headers.get('cache-status')
  const isShoal = outcomeOf(cacheStatus) !== undefined
  const trail = membersOf(cacheStatus).map(({ text }) => text)
  const where = redirects > 0 ? `redirects to ${url.origin}${url.pathname}, which ` : ''
  const detail = `${where}answered ${status}; ${isShoal ? trail.join(', ') : 'its Cache-Status names no Shoal edge'}`
  const finding = { name: 'Site', ok: false, detail }
  if (end === 'loop') {
    const remedy =
      'Have the application trust X-Forwarded-Proto and know its public host, and check that no rule drops a cookie or parameter that it redirects for. Then purge.'
    return {
      ...finding,
      detail: `its redirects go round in a loop, through ${url.origin}${url.pathname}`,
      remedy,
    }
  }
  if (!isShoal) return finding
  if (status >= 400) {
    const remedy =
      status >= 500
        ? undefined
        : 'Name a page that anybody may read. If this is one, check the origin and its firewall.'
    return { ...finding, detail: `an error page: it ${detail}`, remedy }
  }
  if (end === 'broken')
    return {
      ...finding,
      detail: `${detail}; its Location is no URL`,
      remedy: 'Mend the redirect at the origin.',
    }
  if (end !== 'elsewhere') return { ...finding, ok: true }
  const target = URL.parse(headers.get('location') ?? '', url.href)?.host
  const remedy =
    "Run doctor on a page of this site. If that host is the origin's own, give the application its public address."
  return {
    ...finding,
    ok: true,
    detail: `${detail}. It leads to another site, ${target}, and is not followed`,
    remedy,
  }
}

function missOf({ headers }: Answered): string | undefined {
  const outcome = outcomeOf(headers.get('cache-status'))
  if (outcome?.kind === 'hit') return undefined
  if (outcome?.reason === 'stale')
    return 'the origin is asked about it at every request, since it has no lifetime left'
  if (outcome?.reason) return inWords(outcome.reason)
  return /cookie/i.test(headers.get('vary') ?? '') ? inWords('vary-cookie') : 'the stored copy was not used'
}

/** Asks again, and then as a new visitor whom an analytics script has given a cookie. */
export async function checkCaching({ page: { url, cookies } }: Journey): Promise<Finding> {
  const name = 'Caching'
  let again = await ask(url, cookies)
  // The first reply may still have been on its way into the store.
  if (outcomeOf(again.headers.get('cache-status'))?.kind === 'stored') again = await ask(url, cookies)
  if (again.status >= 400) return { name, ok: false, detail: `asked again, it answered ${again.status}` }
  const miss = missOf(again)
  if (miss) return { name, ok: true, detail: `the page is not cached: ${miss}`, remedy: EXPLAIN }
  const tracked = await ask(url, [...cookies, `_ga=GA1.1.${randomInt(2 ** 31)}.1700000000`])
  const trackedMiss = missOf(tracked)
  if (!trackedMiss) return { name, ok: true, detail: 'a hit when asked again, and with an analytics cookie' }
  const detail = `the page is not cached for visitors with an analytics cookie: ${trackedMiss}`
  return { name, ok: true, detail, remedy: EXPLAIN }
}

/** `ruleSources` is absent if the deployment did not say which rules apply. */
export function judgeApplication({ page }: Journey, ruleSources: string[] | undefined): Finding[] {
  const preset = recognise({
    status: page.status,
    headers: Object.fromEntries(page.headers),
    setCookies: [...page.cookies, ...page.headers.getSetCookie()].map(nameOfCookie),
    marks: page.start.match(PAGE_MARKS) ?? [],
  })
  if (!preset) return []
  const finding = {
    name: 'Application',
    ok: true,
    detail: `it looks like ${APPLICATION_NAMES[preset].replace('Static', 'static')}`,
  }
  const inForce = presetsAmong(ruleSources ?? [])
  if (inForce.includes(preset)) return [{ ...finding, detail: `${finding.detail}, and its preset is set` }]
  const other = inForce.length > 0 ? `, but the preset is ${inForce.join(', ')}` : ''
  const condition =
    preset === 'static' ? 'If no page of the site reads a cookie, set' : 'Unless your own rules cover it, set'
  const remedy = `${condition} preset = "${preset}" under [vars.SHOAL]. shoal preset ${preset} prints its rules.`
  return [{ ...finding, detail: finding.detail + other, remedy }]
}
