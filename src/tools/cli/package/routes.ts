import { parse } from 'tldts'
import { UsageError, wrongValue } from '../command.ts'

/** An entry of `routes` in a Wrangler file. */
export interface ZoneRoute {
  pattern: string
  zone_name: string
}

export interface RoutePlan {
  routes: ZoneRoute[]
  /** The pattern's host, with its wildcard if it has one. */
  host: string
  warnings: string[]
}

const ADMIN_PREFIX = '/_shoal/'
const PARTS = /^(?<scheme>[a-z*]+:\/\/)?(?<wildcard>\*\.?)?(?<name>[^/?#]*)(?<path>.*)$/is
const HOST_NAME = /^(?!-)[a-z0-9_-]{1,63}(\.(?!-)[a-z0-9_-]{1,63})+$/

interface Pattern {
  scheme: string
  wildcard: string
  name: string
  path: string
}

/** What Cloudflare would expect instead, if it would refuse the pattern or never match it. */
function faultIn({ scheme, wildcard, name, path }: Pattern): string | undefined {
  if (!/^(https?:\/\/)?$/.test(scheme)) return 'http://, https:// or no scheme'
  if (`${name}${path.slice(0, -1)}`.includes('*'))
    return 'a * only at the start of the host or the end of the path'
  if (/[?#]/.test(path)) return 'no query or fragment; a final * matches every query'
  if (parse(name).isIp) return 'a host name in one of your zones, not an IP address'
  if (/:\d*$/.test(name)) return 'a host with no port'
  if (/\P{ASCII}/u.test(name))
    return `the host in its ASCII form, ${URL.parse(`http://${name}`)?.hostname ?? 'xn--…'}`
  if (!HOST_NAME.test(name) || /[\s\p{Cc}]/u.test(path)) return 'a host and a path, such as www.example.com/*'
  if (/(^|\.)(workers|pages)\.dev$/.test(name)) return 'a host in a zone of your own'
  if (path === '') return `a path too: ${scheme}${wildcard}${name}/* is the whole site`
  return undefined
}

function zoneOf(name: string, given: string | undefined): string {
  const registered = parse(name).domain
  if (registered === null)
    throw new UsageError(`--route names ${name}, which is a public suffix and not a zone`)
  const zone = given?.toLowerCase() ?? registered
  if (`.${name}`.endsWith(`.${zone}`) && zone.length >= registered.length) return zone
  return wrongValue('--zone', zone, `the zone that ${name} is in, such as ${registered}`)
}

/** The routes for a pattern: itself, and one for the admin routes if it leaves them out. */
export function planRoutes(text: string, zone: string | undefined): RoutePlan {
  const { scheme = '', wildcard = '', name = '', path = '' } = PARTS.exec(text)?.groups ?? {}
  const parts = { scheme: scheme.toLowerCase(), wildcard, name: name.toLowerCase(), path }
  const fault = faultIn(parts)
  if (fault) wrongValue('--route', text, fault)
  const zoneName = zoneOf(parts.name, zone)
  const host = wildcard + parts.name
  const isOpen = path.endsWith('*')
  const coversAdmin = isOpen && ADMIN_PREFIX.startsWith(path.slice(0, -1))
  const paths = coversAdmin ? [path] : [path, `${ADMIN_PREFIX}*`]
  return {
    routes: paths.map((each) => ({ pattern: parts.scheme + host + each, zone_name: zoneName })),
    host,
    warnings: isOpen ? [] : [`${text} matches that one URL, and only with no query. A final * matches more.`],
  }
}
