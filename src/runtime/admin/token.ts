import { TOKEN_HEADERS, tokensIn } from '../../core/purge/senders.ts'
import { toBytes } from '../../core/util/bytes.ts'
import type { Env } from '../rpc/env.ts'
import { Problem } from './problem.ts'

export type Secrets = Pick<Env, 'SHOAL_ADMIN_TOKEN' | 'SHOAL_PURGE_TOKEN'>

function digestOf(text: string): Promise<ArrayBuffer> {
  return crypto.subtle.digest('SHA-256', toBytes(text))
}

/** Digests are compared, so that the time taken tells neither the secret's text nor its length. */
async function isSame(token: string, secret: string): Promise<boolean> {
  const [given, expected] = await Promise.all([digestOf(token), digestOf(secret)])
  return crypto.subtle.timingSafeEqual(given, expected)
}

/** A secret that was piped into `wrangler secret put` may end in a line break, which no header can carry. */
function trimmed(variable: unknown): string {
  return typeof variable === 'string' ? variable.trim() : ''
}

export function secretOf(variable: unknown): string {
  const secret = trimmed(variable)
  if (secret !== '') return secret
  throw new Problem(403, 'the admin routes are closed; set the secret SHOAL_ADMIN_TOKEN to open them')
}

export async function checkToken(authorization: string | null, secret: string): Promise<void> {
  const token = /^bearer +(.+)$/i.exec(authorization ?? '')?.[1]
  if (token === undefined) throw new Problem(401, 'send the admin token as "Authorization: Bearer TOKEN"')
  if (!(await isSame(token, secret))) throw new Problem(401, 'the admin token is wrong')
}

/** The names of the headers that hold the admin token or the purge token. */
export async function headersWithToken({ headers }: Request, env: Secrets): Promise<string[]> {
  const secrets = [env.SHOAL_ADMIN_TOKEN, env.SHOAL_PURGE_TOKEN].map(trimmed).filter((text) => text !== '')
  const names: string[] = []
  for (const name of TOKEN_HEADERS) {
    const checks = tokensIn(headers.get(name)).flatMap((token) => secrets.map((each) => isSame(token, each)))
    if ((await Promise.all(checks)).includes(true)) names.push(name)
  }
  return names
}

export async function checkPurgeToken(request: Request, env: Secrets): Promise<void> {
  if ((await headersWithToken(request, env)).length > 0) return
  if (trimmed(env.SHOAL_PURGE_TOKEN) === '')
    return checkToken(request.headers.get('authorization'), secretOf(env.SHOAL_ADMIN_TOKEN))
  throw new Problem(401, 'send the purge token or the admin token as "Authorization: Bearer TOKEN"')
}

export function mayCarryToken({ headers }: Request): boolean {
  return TOKEN_HEADERS.some((name) => headers.has(name))
}

/** A mistyped admin URL is an ordinary request, and must not carry a token to the origin. */
export async function withoutToken(request: Request, env: Secrets): Promise<Request> {
  const names = await headersWithToken(request, env)
  if (names.length === 0) return request
  const stripped = new Request(request.url, request)
  for (const name of names) stripped.headers.delete(name)
  return stripped
}
