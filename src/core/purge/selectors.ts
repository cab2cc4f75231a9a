import { addressOf } from '../http/key.ts'
import { fingerprint } from '../util/hash.ts'

/**
 * What one purge names. An address is a URL without its scheme, or a path alone for every host.
 * `u:address`, `p:prefix of an address`, `h:host`, `t:tag`, `g:host group`, or `*`.
 */
export type Selector = string

export const EVERYTHING: Selector = '*'

const LONGEST_PLAIN = 200
/** No URL may hold these as they are (RFC 3986, 2), but operators type them and some clients send them. */
const NEEDS_ESCAPING = /[^\w.~:/?#[\]@!$&'()*+,;=%-]+/g

function shortened(text: string): string {
  return text.length > LONGEST_PLAIN ? `#${fingerprint(text)}` : text
}

/** Spellings that an origin takes for one URL have their own keys, but must be purged together. */
export function canonical(address: string): string {
  const plain = address
    .replace(/^[^/]+/, (host) => host.toLowerCase().replace(/\.(?=:|$)/, ''))
    .replace(NEEDS_ESCAPING, (text) => encodeURIComponent(text.toWellFormed()))
  if (!plain.includes('%')) return plain
  return plain.replace(/%[0-9a-f]{2}/gi, (escaped) => {
    const character = String.fromCharCode(Number.parseInt(escaped.slice(1), 16))
    return /[\w.~-]/.test(character) ? character : escaped.toUpperCase()
  })
}

export function byAddress(address: string): Selector {
  return `u:${shortened(canonical(address))}`
}

export function byPrefix(prefix: string): Selector {
  return `p:${canonical(prefix)}`
}

export function byHost(host: string): Selector {
  return `h:${canonical(host)}`
}

export function byTag(tag: string): Selector {
  return `t:${shortened(tag.toLowerCase())}`
}

/** An RFC 9875 group belongs to one site, whereas a tag purged by an operator spans all hosts. */
export function byGroup(host: string, group: string): Selector {
  return `g:${canonical(host)} ${shortened(group.toLowerCase())}`
}

export function isByTag(selector: Selector): boolean {
  return selector.startsWith('t:') || selector.startsWith('g:')
}

export function prefixLengthOf(selector: Selector): number | undefined {
  return selector.startsWith('p:') ? selector.length - 2 : undefined
}

/** Every selector that names this URL or one of its tags. Only prefixes of the given lengths are tried. */
export function selectorsOf(
  url: string,
  tags: readonly string[],
  prefixLengths: Iterable<number>,
): Selector[] {
  const address = canonical(addressOf(url))
  const host = address.slice(0, address.indexOf('/'))
  const path = address.slice(host.length)
  const selectors = [EVERYTHING, `u:${shortened(address)}`, `u:${shortened(path)}`, `h:${host}`]
  if (/:\d+$/.test(host)) selectors.push(`h:${host.slice(0, host.lastIndexOf(':'))}`)
  for (const tag of tags) selectors.push(byTag(tag), byGroup(host, tag))
  for (const length of prefixLengths) {
    if (length <= address.length) selectors.push(`p:${address.slice(0, length)}`)
    if (length <= path.length) selectors.push(`p:${path.slice(0, length)}`)
  }
  return selectors
}
