import { listedOrigin, type Route, routeFor } from '../../core/settings/rules.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { Problem, quoted, wrongField } from './problem.ts'

/** `example.com/page` is a URL without its scheme, whereas `blog/page` is a path without its slash. */
const STARTS_WITH_HOST = /^(localhost|\[[\da-f:]+\]|[^/?#:.\s]+(\.[^/?#:.\s]+)+\.?)(:\d+)?\//i

/** A URL as operators write them. A path, or a URL with no scheme, is completed from `site`. */
export function parseUrl(text: string, site: URL): URL | undefined {
  let whole = text
  // Joined as text, or `//other.example/` would choose the host.
  if (text.startsWith('/')) whole = site.origin + text
  else if (STARTS_WITH_HOST.test(text)) whole = `${site.protocol}//${text}`
  const url = /^https?:\/\//i.test(whole) ? URL.parse(whole) : null
  if (!url) return undefined
  url.hash = ''
  return url
}

export function urlArgument(name: string, text: string, site: URL): URL {
  const url = parseUrl(text, site)
  if (!url) throw wrongField(name, text, 'an http or https URL, or a path that starts with /')
  return url
}

/** The path and query, with a final `?` if the URL has one: that is a key of its own. */
export function pathOf(href: string): string {
  return href.slice(href.indexOf('/', href.indexOf('://') + 3))
}

/** The public URL of one that names an origin's own host, as sitemaps and publishing systems often do. */
export function behindOrigin(url: URL, settings: Settings, site: URL): URL | undefined {
  const fronts = [
    { host: site.host, origin: listedOrigin(settings, site) ?? settings.origin },
    ...settings.hosts.filter(({ host }) => !host.includes('*')),
  ]
  for (const { host, origin = '' } of fronts) {
    const base = URL.parse(origin)
    const basePath = base?.pathname.replace(/\/$/, '') ?? ''
    if (base?.host !== url.host || !url.pathname.startsWith(`${basePath}/`)) continue
    return new URL(`${site.protocol}//${host}${pathOf(url.href).slice(basePath.length)}`)
  }
  return undefined
}

/**
 * The route of a URL that Shoal may fetch unasked. The default origin serves any host that reaches
 * the Worker, so only hosts that are listed, and the one the operator called, count as the site's.
 */
export function ownRoute(url: URL, settings: Settings, site: URL): Route | undefined {
  const isOwn = url.host === site.host || listedOrigin(settings, url) !== undefined
  const own = isOwn ? url : behindOrigin(url, settings, site)
  const route = own && routeFor(settings, own.href)
  return typeof route === 'string' ? undefined : route
}

export function ownRouteArgument(name: string, text: string, settings: Settings, site: URL): Route {
  const route = ownRoute(urlArgument(name, text, site), settings, site)
  if (route) return route
  throw new Problem(
    400,
    `${name} is ${quoted(text)}, which is not within a configured host; ` +
      `expected a URL of ${site.host}, of its origin or of a host under the setting "hosts"`,
  )
}
