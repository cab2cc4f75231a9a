import { parseList } from 'structured-headers'
import { type HeaderList, headerOf, without } from './headers.ts'

/** Where origins list tags, for Shoal or for another cache. */
const TAG_HEADERS = [
  'surrogate-key',
  'cache-tag',
  'cache-groups',
  'cache-tags',
  'edge-cache-tag',
  'netlify-cache-tag',
  'purge-cache-tags',
  'x-cache-tags',
  'x-drupal-cache-tags',
  'x-litespeed-tag',
  'x-magento-tags',
  'xkey',
]
/** Node refuses a reply with 16 KiB of headers, and nginx as a proxy one with 4 KiB. */
const SENT_TAG_CHARACTERS = 2048

/** Tags are meant for caches, so a long list stops here. */
export function withoutLongTags(headers: HeaderList): HeaderList {
  const length = headers.reduce(
    (sum, [name, value]) => sum + (TAG_HEADERS.includes(name) ? value.length : 0),
    0,
  )
  return length > SENT_TAG_CHARACTERS ? without(headers, ...TAG_HEADERS) : headers
}

/** The strings of an RFC 9875 field. One that is malformed names no group. */
export function groupsOf(value: string | null | undefined): string[] {
  if (!value) return []
  try {
    return parseList(value).flatMap(([member]) => (typeof member === 'string' ? [member] : []))
  } catch {
    return []
  }
}

/** In lower case: purging too much is cheaper than missing a copy over its spelling. */
export function tagsOf(headers: HeaderList, moreHeaders: string[] = []): string[] {
  const names = ['surrogate-key', 'cache-tag', 'xkey', ...moreHeaders]
  const words = names.map((name) => headerOf(headers, name) ?? '').join(' ')
  const tags = [...words.split(/[\s,]+/), ...groupsOf(headerOf(headers, 'cache-groups'))]
  return [...new Set(tags.filter((tag) => tag !== '').map((tag) => tag.toLowerCase()))]
}
