import { isTable } from '../../core/settings/overrides.ts'
import { messageOf } from '../../core/util/errors.ts'
import { UsageError, wrongValue } from './command.ts'

const DEFAULT_URL = 'http://127.0.0.1:8787'
/** Longer than the slowest route, which waits two minutes for the root and as long for the other shields. */
const TIMEOUT_MS = 280_000
const GUARD_TIMEOUT_MS = 30_000

/** For requests that stand for a visitor's. */
export const BROWSER_HEADERS = {
  accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8',
  'accept-encoding': 'gzip',
  'accept-language': 'en-US,en;q=0.5',
  'user-agent': 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0 Shoal',
}

export const ADMIN_OPTIONS = {
  url: { type: 'string' },
  token: { type: 'string' },
  prefix: { type: 'string', default: '/_shoal/' },
  json: { type: 'boolean' },
} as const

export const TOKEN_HELP = `  --token TOKEN     The admin token. By default SHOAL_ADMIN_TOKEN, which stays out of the process list
  --prefix PATH     The setting admin.prefix, if it is not /_shoal/
  --json            Prints JSON`

export const ADMIN_HELP = `  --url URL         The deployment. By default SHOAL_URL, or else ${DEFAULT_URL}
${TOKEN_HELP}`

interface Given {
  url?: string
  token?: string
  prefix: string
}

/** Never follows a redirect, which could lead a token elsewhere. */
export async function request(url: URL, init: RequestInit = {}): Promise<Response> {
  try {
    return await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS), ...init, redirect: 'manual' })
  } catch (error) {
    const { cause = error } = error as { cause?: unknown }
    const reason = messageOf(cause) || (cause as { code?: string }).code
    throw new Error(`${url.origin} cannot be reached: ${reason}`, { cause })
  }
}

function tokenFrom(given: string | undefined): string {
  const token = (given ?? process.env.SHOAL_ADMIN_TOKEN ?? '').trim()
  if (token === '') throw new UsageError('no admin token; set SHOAL_ADMIN_TOKEN or give --token')
  // The error of `fetch` would quote it.
  if (/[^ -~]/.test(token)) throw new UsageError('the admin token may hold only printable ASCII')
  return token
}

function siteFrom(text: string): URL {
  const site = URL.parse(text)
  if (site && /^https?:$/.test(site.protocol)) return new URL(site.origin)
  return wrongValue("the deployment's URL", text, 'one such as https://www.example.com')
}

/** The admin routes of one deployment. */
export class AdminClient {
  readonly site: URL
  readonly #base: string
  readonly #token: string

  constructor({ url, token, prefix }: Given) {
    this.site = siteFrom(url ?? (process.env.SHOAL_URL || DEFAULT_URL))
    this.#base = this.site.origin + `/${prefix}/`.replace(/\/+/g, '/')
    this.#token = tokenFrom(token)
  }

  urlOf(route: string): URL {
    return new URL(this.#base + route)
  }

  withoutToken(text: string): string {
    return text.replaceAll(this.#token, '…')
  }

  /** Asks without the token. Undefined if that is refused as Shoal's admin routes refuse it. */
  async guardFault(): Promise<string | undefined> {
    const response = await request(this.urlOf('stats'), { signal: AbortSignal.timeout(GUARD_TIMEOUT_MS) })
    await response.body?.cancel()
    const { status, headers } = response
    if (status === 401 && headers.get('www-authenticate')?.includes('shoal')) return undefined
    const advice = status === 403 ? 'is the secret SHOAL_ADMIN_TOKEN set?' : 'is --prefix right?'
    const target = URL.parse(headers.get('location') ?? '')?.origin
    return `without the token it answers ${status}, not 401; ${target ? `is the site ${target}?` : advice}`
  }

  /** `field` is one that the reply must have, which tells it from a site's own JSON. */
  async call<Reply>(route: string, field: keyof Reply & string, body?: object): Promise<Reply> {
    const url = this.urlOf(route)
    const response = await request(url, {
      method: body ? 'POST' : 'GET',
      headers: { authorization: `Bearer ${this.#token}`, 'content-type': 'application/json' },
      body: body && JSON.stringify(body),
    })
    const { ok, status, headers } = response
    const reply: unknown = await response.json().catch(() => undefined)
    if (ok && isTable(reply) && field in reply) return reply as Reply
    if (isTable(reply) && typeof reply.detail === 'string') throw new Error(`${reply.detail} (${status})`)
    const address = url.origin + url.pathname
    const location = headers.get('location')
    if (location)
      throw new Error(`${address} redirects to ${location}; the token is not sent on, so name that site`)
    throw new Error(
      `${address} answered ${status}, and not as Shoal's admin routes do; check the URL and --prefix`,
    )
  }
}
