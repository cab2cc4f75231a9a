import { toBytes } from '../../core/util/bytes.ts'
import { Problem } from './problem.ts'

function digestOf(text: string): Promise<ArrayBuffer> {
  return crypto.subtle.digest('SHA-256', toBytes(text))
}

/** A secret that was piped into `wrangler secret put` may end in a line break, which no header can carry. */
export function secretOf(variable: unknown): string {
  const secret = typeof variable === 'string' ? variable.trim() : ''
  if (secret !== '') return secret
  throw new Problem(403, 'the admin routes are closed; set the secret SHOAL_ADMIN_TOKEN to open them')
}

/** Digests are compared, so that the time taken tells neither the secret's text nor its length. */
export async function checkToken(authorization: string | null, secret: string): Promise<void> {
  const token = /^bearer +(.+)$/i.exec(authorization ?? '')?.[1]
  if (token === undefined) throw new Problem(401, 'send the admin token as "Authorization: Bearer TOKEN"')
  const [given, expected] = await Promise.all([digestOf(token), digestOf(secret)])
  if (!crypto.subtle.timingSafeEqual(given, expected)) throw new Problem(401, 'the admin token is wrong')
}

/** A mistyped admin URL is an ordinary request, and must not carry the token to the origin. */
export async function withoutToken(request: Request, variable: unknown): Promise<Request> {
  try {
    await checkToken(request.headers.get('authorization'), secretOf(variable))
  } catch {
    return request
  }
  const stripped = new Request(request.url, request)
  stripped.headers.delete('authorization')
  return stripped
}
