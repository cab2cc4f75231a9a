import { matchesGlob } from '../util/glob.ts'
import { type CookieRule, cookiesWith } from './cookie-rules.ts'
import { dashed, type HeaderList, headerOf, readerOf, withHeader, without } from './headers.ts'
import { type NegotiationPolicy, negotiated, negotiates } from './negotiation.ts'

export interface SecretValue {
  /** The name of one of the Worker's secrets. */
  secret: string
  prefix?: string
}

/** Sets a header, or with no value removes those that `name` matches. */
export interface HeaderEdit {
  name: string
  value?: string | SecretValue
}

export interface RequestPolicy extends NegotiationPolicy {
  cookies: readonly CookieRule[]
  requestEdits: HeaderEdit[]
}

/** Caching itself depends on these, or the bytes of the body do. */
export const RESERVED_REQUEST_HEADERS =
  /^(host|connection|upgrade|te|transfer-encoding|content-(length|encoding)|accept-encoding|range|if-.*|cdn-loop)$/
export const RESERVED_RESPONSE_HEADERS =
  /^(connection|upgrade|transfer-encoding|content-(length|encoding|range)|cache-status)$/

export class MissingSecretError extends Error {}

function concerns({ name, value }: HeaderEdit, header: string): boolean {
  return value === undefined ? matchesGlob(dashed(name), dashed(header)) : dashed(name) === dashed(header)
}

/** `secrets` is the Worker's `env`. A secret that was piped in may end in a line break. Throws if it is missing. */
export function headerText(value: string | SecretValue, secrets: object): string {
  if (typeof value === 'string') return value
  const secret: unknown = Reflect.get(secrets, value.secret)
  const text = typeof secret === 'string' ? secret.trim() : ''
  if (text !== '' && !/\p{Cc}/u.test(text)) return (value.prefix ?? '') + text
  throw new MissingSecretError(
    `the secret ${value.secret}, which a rule puts in a header, is not set to one line of text`,
  )
}

/** Throws a `MissingSecretError`. */
export function edited(
  headers: HeaderList,
  edits: HeaderEdit[],
  reserved: RegExp,
  secrets: object,
): HeaderList {
  if (edits.length === 0) return headers
  const kept = headers.filter(([name]) => reserved.test(name) || !edits.some((edit) => concerns(edit, name)))
  const added = edits.flatMap(({ name, value }, index): HeaderList => {
    const isUndone = edits.slice(index + 1).some((later) => concerns(later, name))
    return value === undefined || isUndone ? [] : [[name, headerText(value, secrets)]]
  })
  return [...kept, ...added]
}

function withCookies(headers: HeaderList, cookies: string[]): HeaderList {
  return cookies.length === 0 ? without(headers, 'cookie') : withHeader(headers, 'cookie', cookies.join('; '))
}

export function withMoreCookies(headers: HeaderList, more: string | undefined): HeaderList {
  return more ? withCookies(headers, [headerOf(headers, 'cookie') ?? [], more].flat()) : headers
}

function withoutNamed(headers: HeaderList, names: string[]): HeaderList {
  const removals = names.map((name) => ({ name }))
  return edited(headers, removals, RESERVED_REQUEST_HEADERS, {})
}

function withoutEdited(headers: HeaderList, { requestEdits }: RequestPolicy): HeaderList {
  return withoutNamed(
    headers,
    requestEdits.map(({ name }) => name),
  )
}

function withRuledCookies(headers: HeaderList, rules: readonly CookieRule[]): HeaderList {
  if (rules.length === 0) return headers
  const cookie = headerOf(headers, 'cookie')
  const kept = cookiesWith(cookie, rules, 'send', 'key', 'bypass')
  const isChanged = kept.length === 0 || cookiesWith(cookie, rules, 'drop', 'unkeyed').length > 0
  return isChanged ? withCookies(headers, kept) : headers
}

/**
 * A request's headers as keys, variants and identity see them. Those that a rule sets are the same for all, and
 * are added as the fetch is made, so that no secret travels between tiers.
 */
export function ruledHeaders(forwarded: HeaderList, policy: RequestPolicy): HeaderList {
  const headers = withRuledCookies(withoutEdited(forwarded, policy), policy.cookies)
  if (!negotiates(policy)) return headers
  const folded = negotiated(readerOf(headers), policy)
  const isHint = (name: string): boolean => policy.deviceClass === true && name.startsWith('sec-ch-ua')
  const others = withoutNamed(
    headers,
    folded.map(([name]) => name),
  )
  return [...others.filter(([name]) => !isHint(name)), ...folded]
}

/** The cookies that `ruledHeaders` leaves out, and that the origin is to get all the same. */
export function unkeyedCookies(forwarded: HeaderList, policy: RequestPolicy): string | undefined {
  if (policy.cookies.length === 0) return undefined
  const cookie = headerOf(withoutEdited(forwarded, policy), 'cookie')
  return cookiesWith(cookie, policy.cookies, 'unkeyed').join('; ') || undefined
}
