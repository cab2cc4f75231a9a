import { upstreamUrl } from './forwarding.ts'
import { endToEnd, type HeaderList, without } from './headers.ts'
import { isSigned } from './redirect.ts'

// Puts the site's public name wherever a reply's headers have the origin's.

/** Opaque to us, or signed. */
const LEFT_ALONE = /^(etag|content-disposition|signature(-input)?|surrogate-key|cache-(tag|groups?.*))$/
/** A URL, unless it is part of another. */
const URLS = /(?<=^|[\s<"'(,;]|^[\d\s.;,]+url=)(?:(?:https?|wss?):)?\/\/[^\s<>"'(),;]+/gi

interface Names {
  site: URL
  origin: URL
  /** The origin's base path, without a final slash. */
  prefix: string
}

function publicPath(path: string, { prefix }: Names): string {
  return `${path}/`.startsWith(`${prefix}/`) ? path.slice(prefix.length) || '/' : path
}

function publicLocation(location: string, names: Names): string {
  const { site, origin, prefix } = names
  const target = URL.parse(location, upstreamUrl(site.href, origin.origin + prefix))
  if (!target || target.host !== origin.host || !/^https?:$/.test(target.protocol)) return location
  const absolute = /^([a-z][a-z0-9+.-]*:|\/\/)/i.test(location)
  if (!absolute && (prefix === '' || !location.startsWith('/'))) return location
  const path = publicPath(target.pathname, names)
  // An origin that moves a visitor to https keeps that effect; it never moves one off it.
  const isToItself = path + target.search === site.pathname + site.search
  const isUpgrade = target.protocol === 'https:' && (origin.protocol === 'http:' || isToItself)
  const protocol = isUpgrade ? 'https:' : site.protocol
  return `${protocol}//${site.host}${path}${target.search}${target.hash}`
}

/** The site's own login page is told where to return to, as in `/login?next=https%3A%2F%2Forigin`. */
function withPublicReturn(location: string, names: Names): string {
  const target = URL.parse(location, names.site.href)
  if (target?.host !== names.site.host || isSigned(target)) return location
  return location.replace(/(?<==)https?%3A%2F%2F[^&#]+/gi, (escaped) => {
    const url = new URLSearchParams(`url=${escaped}`).get('url') ?? ''
    const renamed = publicUrl(url, names)
    return renamed === url ? escaped : encodeURIComponent(renamed)
  })
}

/** The page may still load things from the origin's host, so a list of allowed sources keeps that as well. */
function publicPolicy(policy: string, names: Names): string {
  return policy.replace(/[^;,]+/g, (directive) =>
    directive.replace(/(?<=\S\s+)\S+/g, (source) => {
      const renamed = source.toLowerCase() === names.origin.host ? names.site.host : publicUrl(source, names)
      return renamed === source || /^\s*report-uri/i.test(directive) ? renamed : `${renamed} ${source}`
    }),
  )
}

/** Keeps the spelling of the rest, since `https://a.example` and `https://a.example/` differ as origins. */
function publicUrl(url: string, names: Names): string {
  const { site, origin } = names
  const [, scheme = '', host = '', path = '', rest = ''] =
    /^(\w*):?\/\/([^/?#]*)([^?#]*)(.*)$/.exec(url) ?? []
  if (URL.parse(`${scheme || origin.protocol.slice(0, -1)}://${host}`)?.host !== origin.host) return url
  const protocol = /^ws/i.test(scheme) ? site.protocol.replace('http', 'ws') : site.protocol
  return `${scheme && protocol}//${site.host}${path && publicPath(path, names)}${rest}`
}

function isWithin(host: string, domain: string): boolean {
  return host === domain || host.endsWith(`.${domain}`)
}

/** A domain that covers the public host too is left, since it may be meant for its siblings. */
function publicCookie(cookie: string, names: Names): string {
  const { site, origin } = names
  return cookie
    .replace(/(;\s*domain\s*=\s*)\.?([^;\s]+)/gi, (attribute, name: string, given: string) => {
      const domain = given.toLowerCase()
      const isTheOrigins = isWithin(origin.hostname, domain) && !isWithin(site.hostname, domain)
      return isTheOrigins ? name + site.hostname : attribute
    })
    .replace(
      /(;\s*path\s*=\s*)(\/[^;]*)/gi,
      (_, name: string, path: string) => name + publicPath(path, names),
    )
}

function publicValue(name: string, value: string, names: Names): string {
  if (name === 'location' || name === 'content-location')
    return withPublicReturn(publicLocation(value, names), names)
  if (name === 'set-cookie') return publicCookie(value, names)
  if (LEFT_ALONE.test(name)) return value
  if (name.startsWith('content-security-policy')) return publicPolicy(value, names)
  // Report-To is JSON, which may escape its slashes.
  const plain = name === 'report-to' ? value.replaceAll('\\/', '/') : value
  const text = plain.replace(URLS, (url) => publicUrl(url, names))
  // A path from the root is within the origin's base path.
  if (name !== 'link' && name !== 'refresh') return text
  return text.replace(/(?<=<|^[\d\s.;,]+url=['"]?)\/(?!\/)[^\s>'"?#]*/gi, (path) => publicPath(path, names))
}

/** The origin's headers as a client gets them. */
export function publicHeaders(fromOrigin: HeaderList, url: string, originUrl: string): HeaderList {
  // Alt-Svc tells of other ways to the origin's own server.
  const headers = without(endToEnd(fromOrigin), 'content-length', 'alt-svc')
  const [site, origin] = [new URL(url), new URL(originUrl)]
  if (originUrl === site.origin) return headers
  const names = { site, origin, prefix: origin.pathname.replace(/\/$/, '') }
  return headers.map(([name, value]) => [name, publicValue(name, value, names)])
}
