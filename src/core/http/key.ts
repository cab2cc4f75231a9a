import { matchesAnyGlob } from '../util/glob.ts'
import { fingerprint, hash53, rehash } from '../util/hash.ts'
import { type CookieRule, cookiesWith } from './cookie-rules.ts'
import { nameOfCookie } from './cookies.ts'
import { type HeaderReader, readerOf } from './headers.ts'
import { type NegotiationPolicy, negotiated, negotiates } from './negotiation.ts'

export interface KeyPolicy extends NegotiationPolicy {
  sortQuery: boolean
  ignoreQuery: string[]
  unkeyedQuery?: string[]
  keyHeaders: string[]
  keyCookies?: string[]
  cookies?: readonly CookieRule[]
}

/** The top 12 of an id's 53 bits come from the URL alone, so that all its keys share a shard. */
const KEY_BITS = 2 ** 41

function urlBitsOf(id: number): number {
  return Math.floor(id / KEY_BITS)
}

export function nameOfParameter(parameter: string): string {
  const name = parameter.split('=', 1)[0] ?? ''
  try {
    return decodeURIComponent(name.replaceAll('+', ' '))
  } catch {
    return name
  }
}

function parametersOf(url: URL): string[] {
  return url.search ? url.search.slice(1).split('&') : []
}

export function hasParameter(url: URL, patterns: string[]): boolean {
  return (
    patterns.length > 0 && parametersOf(url).some((text) => matchesAnyGlob(patterns, nameOfParameter(text)))
  )
}

/** A URL as it is in the key, or as the origin is asked for it. */
type Form = 'keyed' | 'sent'

function isLeftOut(parameter: string, policy: KeyPolicy, form: Form): boolean {
  const name = nameOfParameter(parameter)
  // Some servers begin another parameter at a semicolon, and that one would be sent unkeyed as well.
  if (policy.unkeyedQuery && matchesAnyGlob(policy.unkeyedQuery, name))
    return form === 'keyed' && !parameter.includes(';')
  return matchesAnyGlob(policy.ignoreQuery, name)
}

/** Those that the key leaves out, as the client wrote them. */
export function ignoredParameters(url: URL, policy: KeyPolicy): string[] {
  return parametersOf(url).filter((text) => isLeftOut(text, policy, 'keyed'))
}

/** Parameters keep their spelling, and those of one name keep their order. */
export function normaliseUrl(url: URL, policy: KeyPolicy, form: Form = 'keyed'): string {
  const base = `${url.protocol}//${url.host}${url.pathname}`
  if (!policy.sortQuery && policy.ignoreQuery.length === 0 && !policy.unkeyedQuery) {
    return base + (url.search || (url.href.endsWith('?') ? '?' : ''))
  }
  const parameters = parametersOf(url)
    .filter((text) => !isLeftOut(text, policy, form))
    .map((text) => ({ text, name: nameOfParameter(text) }))
  if (policy.sortQuery) parameters.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)))
  return parameters.length === 0 ? base : `${base}?${parameters.map(({ text }) => text).join('&')}`
}

function headersLine({ keyHeaders }: KeyPolicy, request: HeaderReader): string {
  const values = keyHeaders.map((name) => [name, request.get(name)])
  return values.every(([, value]) => value === null) ? '' : `\nheaders=${fingerprint(JSON.stringify(values))}`
}

function cookiesLine({ keyCookies, cookies = [] }: KeyPolicy, request: KeySource): string {
  const keyed =
    keyCookies && request.hasKeyCookies !== false ? cookiesWith(request.get('cookie'), cookies, 'key') : []
  if (keyed.length === 0) return ''
  // Browsers order cookies by age. Those of one name keep their order, since servers take the first or the last.
  const nameOf = (cookie: string): string =>
    nameOfCookie(cookie)
      .toLowerCase()
      .replace(/[^a-z0-9]/g, '')
  return `\ncookies=${fingerprint(keyed.sort((a, b) => nameOf(a).localeCompare(nameOf(b))).join(';'))}`
}

/** Nothing for the variant that a client with no preferences gets, which is the one that is pushed and warmed. */
function variantLine(policy: KeyPolicy, request: HeaderReader): string {
  if (!negotiates(policy)) return ''
  const unusual = negotiated(readerOf([]), policy).flatMap(([name, usual]) => {
    const value = request.get(name)
    return value === usual || /^(user-agent|sec-ch-)/.test(name) ? [] : [value]
  })
  return unusual.length === 0 ? '' : `\nvariant=${unusual.join(' ')}`
}

/** A request's headers after the rules. */
export interface KeySource extends HeaderReader {
  /** False spares a hit the work of finding out. */
  readonly hasKeyCookies?: boolean
}

/** A key is the URL, then a line for each addition. No URL holds a line break, so none can pose as one. */
export function keyOf(url: string, policy: KeyPolicy, request: KeySource): string {
  return url + headersLine(policy, request) + cookiesLine(policy, request) + variantLine(policy, request)
}

export function sliceKeyOf(key: string, start: number, size: number): string {
  return `${key}\nslice=${start}+${size}`
}

/** The key of the object that a key names, or names a slice of. */
export function wholeKeyOf(key: string): string {
  return key.split('\nslice=', 1)[0] ?? key
}

/** A URL without its scheme: what a purge names, since it means both schemes. */
export function addressOf(url: string): string {
  return url.slice(url.indexOf('://') + 3)
}

export function urlIdOf(url: string): number {
  return hash53(addressOf(url))
}

/** The number by which counts, hints and stores know an object. Stores still compare the key. */
export function idOf(key: string): number {
  const route = urlBitsOf(urlIdOf(key.split('\n', 1)[0] ?? key))
  return route * KEY_BITS + (hash53(key) % KEY_BITS)
}

/** True of all the keys of one URL, and by chance of one in 4,096 others. */
export function mayShareUrl(id: number, other: number): boolean {
  return urlBitsOf(id) === urlBitsOf(other)
}

/**
 * Adding a shard moves only the objects that the new shard wins. `part` is a slice's number: the first
 * stays with its URL, and the others are spread.
 */
export function shardOf(id: number, shards: number, part = 0): number {
  const route = urlBitsOf(id) + (2 ** 53 / KEY_BITS) * Math.floor(part)
  let winner = 0
  for (let shard = 1; shard < shards; shard++) {
    if (rehash(route, rehash(shard, 1)) > rehash(route, rehash(winner, 1))) winner = shard
  }
  return winner
}
