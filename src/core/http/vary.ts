import { fingerprint } from '../util/hash.ts'
import { memoised } from '../util/memoised.ts'
import { type HeaderList, type HeaderReader, headerOf, isToken, splitList } from './headers.ts'

/** Lists in which neither case nor spacing means anything (RFC 9110, 12.5). */
const CASELESS_LISTS = new Set(['accept-language', 'accept-charset'])

/**
 * The request headers that select a reply, or undefined if no later request can be known to match.
 * The origin's word on Accept-Encoding is not taken: `onCoding` says whether that selects it.
 */
export function varyOf(headers: HeaderList, onCoding: boolean): string[] | undefined {
  const names = splitList(headerOf(headers, 'vary')?.toLowerCase())
  if (names.some((name) => name === '*' || !isToken(name))) return undefined
  const all = [...new Set([...names, 'accept-encoding'])]
  return all.filter((name) => onCoding || name !== 'accept-encoding').sort()
}

/**
 * Only what cannot change the origin's choice is evened out. Order is kept, since most servers
 * take the first of equally weighted languages, and an unknown field is compared as it is.
 */
function normalise(name: string, value: string | null): string | null {
  if (value === null) return null
  if (CASELESS_LISTS.has(name)) return value.toLowerCase().replace(/[ \t]/g, '')
  return name === 'accept' ? splitList(value).join(',') : value
}

const rememberedFingerprint = memoised(fingerprint)

function fingerprintOf(vary: readonly string[], request: HeaderReader): string {
  return rememberedFingerprint(JSON.stringify(vary.map((name) => [name, normalise(name, request.get(name))])))
}

/** Most copies that vary do so on nothing else. */
export function variesOnCodingAlone(vary: readonly string[]): boolean {
  return vary.length === 1 && vary[0] === 'accept-encoding'
}

/** Worked out once, since a hit must not pay for a hash. */
export const CODING_VARIANTS = new Map<string | null, string>(
  ['gzip', 'identity'].map((coding) => [coding, fingerprintOf(['accept-encoding'], { get: () => coding })]),
)

/** A fingerprint, so that cookies and other secrets are never stored. */
export function variantOf(vary: readonly string[], request: HeaderReader): string {
  if (vary.length === 0) return ''
  const known = variesOnCodingAlone(vary) ? CODING_VARIANTS.get(request.get('accept-encoding')) : undefined
  return known ?? fingerprintOf(vary, request)
}
