import type { Head } from './copy.ts'
import { headerOf } from './headers.ts'
import { groupsOf } from './tags.ts'

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PROPFIND', 'REPORT', 'SEARCH', 'QUERY'])

export interface Outdated {
  urls: string[]
  groups: string[]
}

/** What the reply to an unsafe request makes out of date (RFC 9111, 4.4; RFC 9875, 3). */
export function outdatedBy(method: string, url: string, reply: Head): Outdated | undefined {
  if (SAFE_METHODS.has(method)) return undefined
  const groups = groupsOf(headerOf(reply.headers, 'cache-group-invalidation'))
  if (reply.status >= 400) return groups.length > 0 ? { urls: [], groups } : undefined
  const site = new URL(url).origin
  const named = ['location', 'content-location'].flatMap((name) => {
    const value = headerOf(reply.headers, name)
    const target = value === undefined ? null : URL.parse(value, url)
    return target?.origin === site ? [`${site}${target.pathname}${target.search}`] : []
  })
  return { urls: [...new Set([url, ...named])], groups }
}
