import { parseList } from 'structured-headers'
import { type HeaderList, headerOf } from './headers.ts'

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
export function tagsOf(headers: HeaderList): string[] {
  const words = `${headerOf(headers, 'surrogate-key') ?? ''} ${headerOf(headers, 'cache-tag') ?? ''}`
  const tags = [...words.split(/[\s,]+/), ...groupsOf(headerOf(headers, 'cache-groups'))]
  return [...new Set(tags.filter((tag) => tag !== '').map((tag) => tag.toLowerCase()))]
}
