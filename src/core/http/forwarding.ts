import { hashName } from '../util/hash.ts'
import type { OfferedCoding } from './coding.ts'
import { dashed, endToEnd, type HeaderList, headerOf, splitList, withHeader } from './headers.ts'

/** The origin that is the zone's own DNS record for the request's host. */
export const ZONE = 'zone'

export function isRead(method: string): boolean {
  return method === 'GET' || method === 'HEAD'
}

export const METHOD_OVERRIDES = ['x-http-method', 'x-http-method-override', 'x-method-override']

/**
 * Only a proxy should send these. Origins trust them for links, routes, the client's address, or to leave
 * work such as ESI and file sending to the proxy, and no key holds them.
 */
const PROXY_HEADERS = new RegExp(
  `^(${[
    'host|via|proxy|shoal-.*|(x-)?forwarded(-.*)?|x-original-(url|uri|host|proto|method|for|forwarded-.*)|x-request-uri|x-rewrite-url|x-host|x-http-host-override',
    'https|front-end-https|x-(url-)?scheme|x-arr-ssl|x-appservice-proto|(x-)?ssl-.*|fastly-(ssl|ff|client-ip)',
    'x-real-(ip|host|proto)|x-client-(verify|dn)|true-client-ip|(x-)?(cluster-)?client-ip|x-(remote|originating)-(ip|addr)|(x-)?script-?name',
    'surrogate-.*|x-sendfile-type|x-accel-.*|x-varnish|x-envoy-.*|cloudfront-forwarded-proto',
    'x-middleware-subrequest.*|x-invoke-(path|query|status|error|output)|x-matched-path|x-now-route-matches', // Next.js
  ].join('|')})$`,
)

/** These would make the origin's reply one for this request alone. */
const PERSONAL_HEADERS = [
  'a-im',
  'cache-control',
  'content-length',
  'expect',
  'if-modified-since',
  'if-none-match',
  'if-range',
  'pragma',
  'range',
  'x-middleware-prefetch',
  ...METHOD_OVERRIDES,
]

function isForProxiesOnly(name: string): boolean {
  const plain = dashed(name)
  return PROXY_HEADERS.test(plain) || (plain !== name && plain.startsWith('cf-'))
}

/** Our name in CDN-Loop (RFC 8586). It differs by origin, so that one Shoal may stand behind another. */
export function loopToken(origin: string, publicUrl = ''): string {
  const name = origin === ZONE ? `${ZONE} ${URL.parse(publicUrl)?.host}` : origin
  return `shoal-${hashName(name).toString(16)}`
}

export function hasLooped(cdnLoop: string | null, origin: string, publicUrl?: string): boolean {
  if (cdnLoop === null) return false
  const token = loopToken(origin, publicUrl)
  // Split at every comma: a quote that a client left open would hide all the names after it.
  return cdnLoop.split(',').some((member) => member.split(';', 1)[0]?.trim() === token)
}

/** A client's headers as the origin gets them. */
export function forwardedHeaders(client: HeaderList, publicUrl: string, origin: string): HeaderList {
  const { host, protocol } = new URL(publicUrl)
  const headers = endToEnd(client).filter(([name]) => !isForProxiesOnly(name))
  // Cloudflare sets CF-Connecting-IP itself, whereas a client can write anything in X-Forwarded-For.
  const address = headerOf(client, 'cf-connecting-ip')
  // Within a zone, the origin's CF-Connecting-IP is taken from X-Real-IP.
  if (address) headers.push(['x-forwarded-for', address], ['x-real-ip', address])
  if (address && headerOf(client, 'true-client-ip') === address) headers.push(['true-client-ip', address])
  if (origin !== ZONE) {
    headers.push(['x-forwarded-host', host])
    // Cloudflare removes CF-IPCountry on the way to an origin that it does not proxy.
    const country = headerOf(client, 'cf-ipcountry')
    if (country) headers.push(['x-forwarded-country', country])
  }
  headers.push(['x-forwarded-proto', protocol.slice(0, -1)])
  return withHeader(
    headers,
    'cdn-loop',
    [...splitList(headerOf(client, 'cdn-loop')), loopToken(origin, publicUrl)].join(', '),
  )
}

/** Forwarded headers for a fetch whose reply others may use. */
export function sharedHeaders(forwarded: HeaderList, coding: OfferedCoding = 'gzip'): HeaderList {
  const shared = forwarded.filter(([name]) => !PERSONAL_HEADERS.includes(name.replaceAll('_', '-')))
  return withHeader(shared, 'accept-encoding', coding)
}

/** Joined as text: resolving `//other.example/` against the origin would let the path choose the host. */
export function upstreamUrl(publicUrl: string, origin: string): string {
  if (origin === ZONE) return publicUrl
  return origin + publicUrl.slice(publicUrl.indexOf('/', publicUrl.indexOf('://') + 3))
}
