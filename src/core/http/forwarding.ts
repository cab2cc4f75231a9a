import { hashName } from '../util/hash.ts'
import { UPSTREAM_CODING } from './coding.ts'
import { endToEnd, type HeaderList, headerOf, splitList, withHeader, without } from './headers.ts'

/** Frameworks build links or pick routes from these, and no key holds them: a client's must not pass. */
const ROUTING_HEADERS = new Set([
  'host',
  'forwarded',
  'front-end-https',
  'x-host',
  'x-original-host',
  'x-original-uri',
  'x-original-url',
  'x-real-ip',
  'x-rewrite-url',
  'x-url-scheme',
])

/** These would make the origin's reply one for this request alone. */
const PERSONAL_HEADERS = [
  'cache-control',
  'content-length',
  'expect',
  'if-modified-since',
  'if-none-match',
  'if-range',
  'pragma',
  'range',
  'x-http-method',
  'x-http-method-override',
  'x-method-override',
]

function isReserved(name: string): boolean {
  // CGI and its heirs read `x_forwarded_host` as `x-forwarded-host`.
  const dashed = name.replaceAll('_', '-')
  return dashed.startsWith('shoal-') || dashed.startsWith('x-forwarded-') || ROUTING_HEADERS.has(dashed)
}

/** Our name in CDN-Loop (RFC 8586). It differs by origin, so that one Shoal may stand behind another. */
export function loopToken(origin: string): string {
  return `shoal-${hashName(origin).toString(16)}`
}

export function hasLooped(cdnLoop: string | null, origin: string): boolean {
  // Split at every comma: a quote that a client left open would hide all the names after it.
  return (cdnLoop ?? '').split(',').some((member) => member.split(';', 1)[0]?.trim() === loopToken(origin))
}

/** A client's headers as the origin gets them. */
export function forwardedHeaders(client: HeaderList, publicUrl: string, origin: string): HeaderList {
  const { host, protocol } = new URL(publicUrl)
  const headers = endToEnd(client).filter(([name]) => !isReserved(name))
  // Cloudflare sets CF-Connecting-IP itself, whereas a client can write anything in X-Forwarded-For.
  const address = headerOf(client, 'cf-connecting-ip')
  if (address) headers.push(['x-forwarded-for', address])
  headers.push(['x-forwarded-host', host], ['x-forwarded-proto', protocol.slice(0, -1)])
  return withHeader(
    headers,
    'cdn-loop',
    [...splitList(headerOf(client, 'cdn-loop')), loopToken(origin)].join(', '),
  )
}

/** Forwarded headers for a fetch whose reply others may use. */
export function sharedHeaders(forwarded: HeaderList): HeaderList {
  const shared = forwarded.filter(([name]) => !PERSONAL_HEADERS.includes(name.replaceAll('_', '-')))
  return withHeader(shared, 'accept-encoding', UPSTREAM_CODING)
}

/** Joined as text: resolving `//other.example/` against the origin would let the path choose the host. */
export function upstreamUrl(publicUrl: string, origin: string): string {
  return origin + publicUrl.slice(publicUrl.indexOf('/', publicUrl.indexOf('://') + 3))
}

function publicLocation(location: string, publicUrl: string, origin: string): string {
  const base = new URL(origin)
  const target = URL.parse(location, upstreamUrl(publicUrl, origin))
  if (!target || target.host !== base.host || !/^https?:$/.test(target.protocol)) return location
  const prefix = base.pathname.replace(/\/$/, '')
  const absolute = /^([a-z][a-z0-9+.-]*:|\/\/)/i.test(location)
  if (!absolute && (prefix === '' || !location.startsWith('/'))) return location
  const path = `${target.pathname}/`.startsWith(`${prefix}/`)
    ? target.pathname.slice(prefix.length) || '/'
    : target.pathname
  const site = new URL(publicUrl)
  // An origin that moves a visitor to https keeps that effect; it never moves one off it.
  const isToItself = path + target.search === site.pathname + site.search
  const isUpgrade = target.protocol === 'https:' && (base.protocol === 'http:' || isToItself)
  const protocol = isUpgrade ? 'https:' : site.protocol
  return `${protocol}//${site.host}${path}${target.search}${target.hash}`
}

/** The origin's headers as a client gets them, with its own host replaced by the public one. */
export function publicHeaders(fromOrigin: HeaderList, publicUrl: string, origin: string): HeaderList {
  const bound = origin === new URL(publicUrl).origin
  return without(endToEnd(fromOrigin), 'content-length').map(([name, value]) =>
    !bound && (name === 'location' || name === 'content-location')
      ? [name, publicLocation(value, publicUrl, origin)]
      : [name, value],
  )
}
