import type { HeaderReader } from '../http/headers.ts'
import { toText } from '../util/bytes.ts'
import { isInRanges } from '../util/ip-range.ts'

/** Where purge clients can put a token. */
export const TOKEN_HEADERS = ['authorization', 'fastly-key', 'x-auth-key']

/** Every Worker of every other zone calls from this address. */
const ANY_WORKER = '2a06:98c0:3600::103'

function decoded(base64: string): string {
  try {
    return toText(Uint8Array.from(atob(base64), (character) => character.charCodeAt(0)))
  } catch {
    return ''
  }
}

/** What may be a token in the value of one of `TOKEN_HEADERS`. */
export function tokensIn(value: string | null): string[] {
  if (!value) return []
  const [, scheme, rest = ''] = /^(bearer|basic) +(.+)$/i.exec(value) ?? []
  if (scheme?.toLowerCase() !== 'basic') return [scheme ? rest : value]
  // `https://TOKEN@host` makes it the user name, and `https://user:TOKEN@host` the password.
  const [user = '', ...password] = decoded(rest).split(':')
  return [user, password.join(':')].filter((part) => part !== '')
}

/** Cloudflare sets `CF-Connecting-IP`, but lets a Worker of the same zone choose it. Those carry `CF-Worker`. */
export function isListedSender(request: HeaderReader, listed: readonly string[]): boolean {
  const address = request.get('cf-connecting-ip') ?? ''
  return (
    request.get('cf-worker') === null && !isInRanges(address, [ANY_WORKER]) && isInRanges(address, listed)
  )
}
