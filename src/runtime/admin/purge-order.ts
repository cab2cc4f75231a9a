import { LIMITS } from '../../core/api/limits.ts'
import type { PurgeOrder } from '../../core/api/replies.ts'
import { addressOf } from '../../core/http/key.ts'
import { byAddress, byHost, byPrefix, byTag, EVERYTHING, type Selector } from '../../core/purge/selectors.ts'
import type { Table } from '../../core/settings/overrides.ts'
import { routeFor } from '../../core/settings/rules.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { checkCount, checkFields, flagIn, textsIn } from './input.ts'
import { Problem, wrongField } from './problem.ts'
import { behindOrigin, pathOf, urlArgument } from './site-urls.ts'

/** Stands for the hosts that no rule names. It is only ever matched against rules. */
const OTHER_HOST = 'other.invalid'

export function readOrder(body: Table): PurgeOrder {
  checkFields(body, ['urls', 'tags', 'prefixes', 'hosts', 'everything', 'soft'])
  const order = {
    urls: textsIn(body, 'urls', LIMITS.urlCharacters),
    tags: textsIn(body, 'tags', LIMITS.nameCharacters),
    prefixes: textsIn(body, 'prefixes', LIMITS.nameCharacters),
    hosts: textsIn(body, 'hosts', LIMITS.nameCharacters),
    everything: flagIn(body, 'everything'),
    soft: flagIn(body, 'soft'),
  }
  const count = order.urls.length + order.tags.length + order.prefixes.length + order.hosts.length
  checkCount(count)
  if (count > 0 || order.everything) return order
  throw new Problem(400, 'the purge names nothing; give urls, tags, prefixes, hosts or "everything": true')
}

/** As it was written, and as the rules for its query store it. */
function spellingsOf(url: URL, settings: Settings): string[] {
  const written = url.origin + pathOf(url.href)
  const route = routeFor(settings, written)
  return typeof route === 'string' ? [written] : [written, route.url]
}

/** A path means every host, and each host may have its own rules for the query. */
function pathSpellings(url: URL, settings: Settings): string[] {
  const path = pathOf(url.href)
  if (!path.includes('?')) return [path]
  const patterns = [...settings.rules, ...settings.hosts].flatMap(({ host }) => host ?? [])
  const hosts = new Set([url.host, OTHER_HOST, ...patterns.map((host) => host.replaceAll('*', 'x'))])
  return [...hosts]
    .flatMap((host) => URL.parse(`${url.protocol}//${host}${path}`) ?? [])
    .flatMap((candidate) => spellingsOf(candidate, settings))
    .map(pathOf)
}

function withPublicUrl(url: URL, settings: Settings, site: URL): URL[] {
  return [url, behindOrigin(url, settings, site) ?? url]
}

function urlSelectors(name: string, text: string, settings: Settings, site: URL): Selector[] {
  const url = urlArgument(name, text, site)
  if (text.startsWith('/')) return pathSpellings(url, settings).map(byAddress)
  return withPublicUrl(url, settings, site)
    .flatMap((each) => spellingsOf(each, settings))
    .map((spelling) => byAddress(addressOf(spelling)))
}

function prefixSelectors(name: string, text: string, settings: Settings, site: URL): Selector[] {
  const url = urlArgument(name, text.replace(/(?<=.)\*$/, ''), site)
  if (text.startsWith('/')) return [byPrefix(pathOf(url.href))]
  return withPublicUrl(url, settings, site).map(({ host, href }) => byPrefix(host + pathOf(href)))
}

function hostSelector(name: string, text: string): Selector {
  const url = URL.parse(`http://${text.replace(/^https?:\/\//i, '')}`)
  if (!url || text.startsWith('/') || pathOf(url.href) !== '/' || url.host.includes('*')) {
    throw wrongField(name, text, 'one host name such as www.example.com, with no path or wildcard')
  }
  return byHost(url.host.replace(/:443$/, ''))
}

/** Where a spelling could mean two things, both are purged: a needless fetch is cheaper than a missed copy. */
export function selectorsFor(order: PurgeOrder, settings: Settings, site: URL): Selector[] {
  const selectors = [
    ...order.urls.flatMap((text, index) => urlSelectors(`urls[${index}]`, text, settings, site)),
    ...order.prefixes.flatMap((text, index) => prefixSelectors(`prefixes[${index}]`, text, settings, site)),
    ...order.hosts.map((text, index) => hostSelector(`hosts[${index}]`, text)),
    ...order.tags.map(byTag),
  ]
  return order.everything ? [EVERYTHING] : [...new Set(selectors)]
}
