import type { PurgeOrder } from '../../core/api/replies.ts'

// From the tags of Next.js to Shoal's. Tags follow a page through rewrites, locales and trailing slashes.

/** Shoal reads it without a rule, and it leaves `Surrogate-Key` to the application. */
export const TAG_HEADER = 'xkey'

/** For replies that cannot carry their own tags. Every revalidation purges it. */
export const ANY_TAG = 'next-any'

/** Keeps the header within the 4 KiB that nginx allows for all of a reply's. */
const MOST_TAGS = 150
const PATH_TAG = '_N_T_'

export type Order = Pick<PurgeOrder, 'urls' | 'prefixes' | 'tags'>

/** Readers see the header, and a tag may be long or hold a name. A collision only purges more. */
function shortTag(tag: string): string {
  let hash = 0x811c9dc5
  for (let at = 0; at < tag.length; at++) hash = Math.imul(hash ^ tag.charCodeAt(at), 0x01000193)
  return `n-${(hash >>> 0).toString(36)}`
}

/** Next.js joins a page's tags with commas, and escapes none. */
function shortTags(list: string): string[] {
  return list.split(',').map(shortTag)
}

/** Adds our header to those that Next.js keeps with a page, and sends with it. */
export function addTags(headers: Record<string, unknown> | undefined): void {
  const list = headers?.['x-next-cache-tags']
  if (!headers || typeof list !== 'string') return
  const ours = shortTags(list)
  const present = String(headers[TAG_HEADER] ?? '').split(' ')
  const all = new Set([...present, ...(ours.length > MOST_TAGS ? [ANY_TAG] : ours)])
  headers[TAG_HEADER] = [...all].join(' ').trim()
}

function pageAt(path: string): string[] {
  return path === '' ? ['/'] : [path, `${path}/`]
}

/** What `revalidatePath` means as URLs, for replies that have a lifetime but are not in the cache of Next.js. */
function placesOf(tag: string, basePath: string): Partial<Order> {
  if (!tag.startsWith(`${PATH_TAG}/`)) return {}
  // Route groups and slots are folders, but no part of a URL.
  const segments = tag
    .slice(PATH_TAG.length)
    .split('/')
    .filter((segment) => !/^(\(.*\)|@.*|)$/.test(segment))
  const pathOf = (parts: string[]): string => [basePath, ...parts].join('/')
  const type = segments.at(-1)
  // `/docs/page` is the page of `/docs`, but may also be a path of its own.
  const urls = pageAt(basePath + tag.slice(PATH_TAG.length).replace(/\/$/, ''))
  if (type !== 'page' && type !== 'layout') return { urls }
  const dynamicAt = segments.findIndex((segment) => segment.startsWith('['))
  const fixed = pathOf(segments.slice(0, dynamicAt >= 0 ? dynamicAt : -1))
  const hasChildren = type === 'layout' || dynamicAt >= 0
  return { urls: [...urls, ...pageAt(fixed)], prefixes: hasChildren ? [`${fixed}/`] : [] }
}

export function orderFor(nextTags: string[], basePath: string): Order {
  const places = nextTags.map((tag) => placesOf(tag, basePath))
  return {
    urls: [...new Set(places.flatMap(({ urls = [] }) => urls))],
    prefixes: [...new Set(places.flatMap(({ prefixes = [] }) => prefixes))],
    tags: [...new Set([ANY_TAG, ...nextTags.flatMap(shortTags)])],
  }
}
