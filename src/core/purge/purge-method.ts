import { type HeaderList, headerOf } from '../http/headers.ts'

// What a PURGE request asks for. Clients write regular expressions for Varnish; only their known shapes are
// read, and none is ever run.

/** As the body of the admin route. */
export type Asked = { urls: string[]; prefixes: string[]; tags: string[]; everything: boolean; soft: boolean }

export class UnreadablePurge extends Error {}

const TAG_LISTS = ['surrogate-key', 'xkey', 'xkey-purge', 'xkey-softpurge', 'cache-tag']
const TAG_PATTERNS = [
  'x-magento-tags-pattern',
  'x-cache-tags-pattern',
  'x-cache-tags',
  'cache-tags',
  'purge-cache-tags',
]
/** Headers by which other caches are told what to purge. Ignoring one would purge `/` in its place. */
const SELECTS =
  /^(?!cf-)(.+-)?(ban|regexp?|pattern|[xy]key|surrogate-keys?|invalidate)(-|$)|(^|^x-|(cache|purge|magento|litespeed|varnish)-)tags?(-|$)|^x-(url|content-type|pool|key|purge-urls?|litespeed-purge)$/
const METHODS = ['default', 'exact', 'regex', 'tags']

const MAGENTO_TERM = /\(\(\^\|,\)([^()|]+)\(,\|\$\)\)/g
const FOS_TERMS = /^\(\^\|,\)\((.+)\)\(,\|\$\)$/
/** Clients leave dots unescaped, and mean dots. */
const OPERATOR = /[\\^$*+?()[\]{}|]/
/** Operators as a URL parser leaves them: escaped, and `\.` as `/.`. */
const OPERATOR_IN_URL = /%(5[b-e]|7[b-d])|\/\.(?!well-known)/i

function refuse(name: string, value: string, expected: string): never {
  throw new UnreadablePurge(`${name} is ${JSON.stringify(value.slice(0, 200))}; expected ${expected}`)
}

function wordsOf(text: string): string[] {
  return text.split(/[\s,]+/).filter((word) => word !== '')
}

function tagsIn(name: string, value: string): string[] {
  if (TAG_LISTS.includes(name))
    return /(^|[\s,.])\*/.test(value) ? refuse(name, value, 'plain tags, with no wildcard') : wordsOf(value)
  const terms = (FOS_TERMS.exec(value)?.[1] ?? value.replace(MAGENTO_TERM, '$1')).split('|')
  if (terms.some((term) => OPERATOR.test(term.replace(/\\\W/g, ''))))
    refuse(name, value, 'plain tags, as in a|b, ((^|,)a(,|$))|((^|,)b(,|$)) or (^|,)(a|b)(,|$), or .*')
  return terms.flatMap((term) => wordsOf(term.replace(/\\(\W)/g, '$1')))
}

/** The start of the paths that a target stands for, if it is a pattern. */
function prefixIn(target: string, isRegex: boolean): string | undefined {
  const pattern = target.replace(/\?vhp-regex$/, '.*')
  // nginx's purge module takes a final `*`, and all before it as it is.
  if (!isRegex && !pattern.includes('.*')) {
    if (/^[^?]*\*.|\/\.\+$/.test(pattern))
      refuse('the pattern', target, 'a * at the end alone, or X-Purge-Method: exact for a URL that holds one')
    return pattern.endsWith('*') ? pattern.slice(0, -1) : undefined
  }
  const start = pattern.replace(/(\(\.\*\)|\.?\*)\$?$/, '')
  if (start === pattern || OPERATOR.test(start) || OPERATOR_IN_URL.test(start))
    refuse('the pattern', target, 'a plain path and then .*, as in /blog/.*')
  // A URL parser leaves the escapes `\-` and `\/` as `/-` and `//`. A shorter prefix covers both readings.
  return start.replace(/\/[-/].*/, '') || '/'
}

/** Throws an `UnreadablePurge` unless all that the request names can be purged. */
export function readPurge(url: URL, headers: HeaderList): Asked {
  const written = headerOf(headers, 'x-purge-method') ?? headerOf(headers, 'x-vc-purge-method') ?? 'default'
  const method = written.toLowerCase()
  if (!METHODS.includes(method)) refuse('x-purge-method', written, `one of ${METHODS.join(', ')}`)

  const asked: Asked = { urls: [], prefixes: [], tags: [], everything: false, soft: false }
  const selecting = headers.filter(([name]) => SELECTS.test(name) || name === 'clear-cache')
  for (const [name, value] of selecting) {
    const isPattern = TAG_PATTERNS.includes(name)
    if (name === 'clear-cache' ? value === 'true' : isPattern && value === '.*') asked.everything = true
    else if (isPattern || TAG_LISTS.includes(name)) {
      const tags = tagsIn(name, value)
      if (tags.length === 0) refuse(name, value, 'at least one tag')
      asked.tags = asked.tags.concat(tags)
    } else
      refuse(name, value, 'no such header; name a URL, a prefix as in /blog/.*, or tags in Surrogate-Key')
  }
  const hasTags = selecting.length > 0
  if (method === 'tags' && !hasTags) refuse('x-purge-method', written, 'X-Cache-Tags-Pattern with it')
  asked.soft =
    !/^(0|false)$/.test(headerOf(headers, 'fastly-soft-purge') ?? headerOf(headers, 'soft-purge') ?? '0') ||
    (hasTags && selecting.every(([name]) => name === 'xkey-softpurge'))

  const target = url.href.slice(url.origin.length)
  // Tags are sent to `/` only because a request needs a target.
  if (hasTags && target === '/') return asked
  // Plug-ins send plain HTTP, with the host as the site writes it.
  const site = url.origin.replace(/:443$/, '')
  // MediaWiki sends no patterns, and its titles may hold `*`.
  const isExact = method === 'exact' || headerOf(headers, 'user-agent')?.startsWith('MediaWiki/')
  const prefix = isExact && method !== 'regex' ? undefined : prefixIn(target, method === 'regex')
  if (prefix !== undefined) asked.prefixes.push(site + prefix)
  // The rules may store a query under a spelling that the prefix misses.
  if (prefix === undefined || prefix.includes('?')) asked.urls.push(site + target)
  return asked
}
