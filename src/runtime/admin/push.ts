import { LIMITS } from '../../core/api/limits.ts'
import type { SitemapListing, Warming } from '../../core/api/replies.ts'
import type { Table } from '../../core/settings/overrides.ts'
import { type RoundResult, runRound } from '../scheduler/round.ts'
import type { Deployment } from './deployment.ts'
import { checkFields, textOf, textsIn } from './input.ts'
import { Problem } from './problem.ts'
import { ownRouteArgument } from './site-urls.ts'
import { listSitemap } from './sitemap.ts'
import { warm } from './warm.ts'

export async function readSitemap(
  name: string,
  value: unknown,
  deployment: Deployment,
  site: URL,
): Promise<SitemapListing> {
  const text = textOf(name, value, LIMITS.urlCharacters)
  const route = ownRouteArgument(name, text, deployment.view.settings, site)
  // No visitor's request may follow to report these fetches.
  return listSitemap(route, deployment, site).finally(() =>
    deployment.context.waitUntil(deployment.exchange()),
  )
}

/** One push round for an empty body, and otherwise the warming of what it names. */
export async function push(body: Table, deployment: Deployment, site: URL): Promise<RoundResult | Warming> {
  checkFields(body, ['urls', 'sitemap'])
  const texts = textsIn(body, 'urls', LIMITS.urlCharacters)
  await deployment.exchange()
  const { links, view } = deployment
  if (Object.keys(body).length === 0) return runRound(links, view.settings)
  const named = texts.map((text, index) => ownRouteArgument(`urls[${index}]`, text, view.settings, site).url)
  const listing = 'sitemap' in body ? await readSitemap('sitemap', body.sitemap, deployment, site) : undefined
  const urls = [...named, ...(listing?.urls ?? [])]
  if (urls.length > LIMITS.items) {
    const detail = `the sitemap brings ${urls.length} URLs, over the limit of ${LIMITS.items} a call`
    throw new Problem(400, `${detail}; "shoal warm --sitemap" sends them in batches`, { limit: LIMITS.items })
  }
  return { ...(await warm(urls, deployment)), skipped: listing?.skipped ?? [] }
}
