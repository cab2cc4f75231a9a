import type { Head } from './copy.ts'
import { headerOf, withHeader } from './headers.ts'
import { ignoredParameters, type KeyPolicy, nameOfParameter, normaliseUrl } from './key.ts'

// The origin is asked for a URL after the rules for its query, so its redirect knows only that form.

function targetOf(head: Head, clientUrl: string): URL | null {
  const location = head.status >= 300 && head.status < 400 ? headerOf(head.headers, 'location') : undefined
  return location === undefined ? null : URL.parse(location, clientUrl)
}

/** The origin wants the query spelt its own way, and following it would bring the same redirect again. */
export function redirectsToItself(head: Head, clientUrl: string, policy: KeyPolicy): boolean {
  const target = targetOf(head, clientUrl)
  return target !== null && normaliseUrl(target, policy) === normaliseUrl(new URL(clientUrl), policy)
}

/** A signature may cover the whole query, which must then stay as it is. */
export function isSigned(url: URL): boolean {
  return [...url.searchParams.keys()].some((name) => /^s$|sig|token|hmac|hash|md5|policy|expires/i.test(name))
}

/** Another site is given them only if the redirect passes on the path or the rest of the query. */
function carriesQuery(target: URL, client: URL, policy: KeyPolicy): boolean {
  if (target.hostname === client.hostname || target.pathname === client.pathname) return true
  const kept = new URL(normaliseUrl(client, policy)).search.slice(1)
  return kept !== '' && target.search.includes(kept)
}

/** Gives one client's ignored parameters back to it in a redirect. */
export function withIgnoredParameters(head: Head, clientUrl: string, policy: KeyPolicy): Head {
  const [target, client] = [targetOf(head, clientUrl), new URL(clientUrl)]
  if (!target || isSigned(target) || !carriesQuery(target, client, policy)) return head
  const missing = ignoredParameters(client, policy).filter(
    (parameter) => !target.searchParams.has(nameOfParameter(parameter)),
  )
  if (missing.length === 0) return head
  const [, start = '', fragment = ''] = /^([^#]*)(.*)$/.exec(headerOf(head.headers, 'location') ?? '') ?? []
  const joint = /[?&]$/.test(start) ? '' : start.includes('?') ? '&' : '?'
  const location = start + joint + missing.join('&') + fragment
  return { ...head, headers: withHeader(head.headers, 'location', location) }
}
