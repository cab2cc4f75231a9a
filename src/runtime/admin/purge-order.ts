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
  checkFields(body, ['urls', 'tags', 'prefixes', 'hosts', 'everything', 'soft', 'allQueries'])
  const order: PurgeOrder = {
    urls: textsIn(body, 'urls', LIMITS.urlCharacters),
    tags: textsIn(body, 'tags', LIMITS.nameCharacters),
    prefixes: textsIn(body, 'prefixes', LIMITS.nameCharacters),
    hosts: textsIn(body, 'hosts', LIMITS.nameCharacters),
    everything: flagIn(body, 'everything'),
    soft: flagIn(body, 'soft'),
    ...(flagIn(body, 'allQueries') && { allQueries: true }),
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

/** A path means every host, and each host may have its own rules. */
function onEveryHost(url: URL, settings: Settings): URL[] {
  const patterns = [...settings.rules, ...settings.hosts].flatMap(({ host }) => host ?? [])
  const hosts = new Set([url.host, OTHER_HOST, ...patterns.map((host) => host.replaceAll('*', 'x'))])
  return [...hosts].flatMap((host) => URL.parse(`${url.protocol}//${host}${pathOf(url.href)}`) ?? [])
}

function isRuledWithAllQueries(url: URL, settings: Settings): boolean {
  const route = routeFor(settings, url.href)
  return typeof route !== 'string' && route.policy.purgeAllQueries
}

function withAnyQuery(address: string): Selector[] {
  const bare = address.replace(/\?.*/, '')
  // Every edge is sent a prefix in full. A shorter one only purges more.
  return [byAddress(bare), byPrefix(`${bare}?`).slice(0, LIMITS.nameCharacters)]
}

function withPublicUrl(url: URL, settings: Settings, site: URL): URL[] {
  return [url, behindOrigin(url, settings, site) ?? url]
}

function pathSelectors(url: URL, allQueries: boolean, settings: Settings): Selector[] {
  const path = pathOf(url.href)
  if (allQueries) return withAnyQuery(path)
  const rulesMatter = path.includes('?') || settings.rules.some((rule) => rule.purgeAllQueries)
  if (!rulesMatter) return [byAddress(path)]
  const urls = onEveryHost(url, settings)
  if (urls.some((each) => isRuledWithAllQueries(each, settings))) return withAnyQuery(path)
  return urls.flatMap((each) => spellingsOf(each, settings)).map((spelling) => byAddress(pathOf(spelling)))
}

function urlSelectors(
  name: string,
  text: string,
  allQueries: boolean,
  settings: Settings,
  site: URL,
): Selector[] {
  const url = urlArgument(name, text, site)
  if (text.startsWith('/')) return pathSelectors(url, allQueries, settings)
  return withPublicUrl(url, settings, site).flatMap((each) =>
    allQueries || isRuledWithAllQueries(each, settings)
      ? withAnyQuery(each.host + pathOf(each.href))
      : spellingsOf(each, settings).map((spelling) => byAddress(addressOf(spelling))),
  )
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
  const { allQueries = false } = order
  const selectors = [
    ...order.urls.flatMap((text, index) => urlSelectors(`urls[${index}]`, text, allQueries, settings, site)),
    ...order.prefixes.flatMap((text, index) => prefixSelectors(`prefixes[${index}]`, text, settings, site)),
    ...order.hosts.map((text, index) => hostSelector(`hosts[${index}]`, text)),
    ...order.tags.map(byTag),
  ]
  return order.everything ? [EVERYTHING] : [...new Set(selectors)]
}
