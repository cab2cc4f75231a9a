import { LIMITS } from '../../core/api/limits.ts'
import type { Whereabouts } from '../../core/api/replies.ts'
import { discard } from '../../core/body/body.ts'
import { NO_REQUEST_DIRECTIVES } from '../../core/http/reuse.ts'
import { type Route, routeFor } from '../../core/settings/rules.ts'
import { answersIn, type Reading, unreachableIn } from '../../core/stats/census.ts'
import { inspectCopy, mergeInspections } from '../../core/stats/inspection.ts'
import type { InspectedCopy, Inspection } from '../../core/stats/status.ts'
import { backgroundRequest } from '../tier/request.ts'
import { readShields } from './census.ts'
import type { Deployment } from './deployment.ts'
import { textOf } from './input.ts'
import { Problem, quoted } from './problem.ts'
import { ownRoute, urlArgument } from './site-urls.ts'

const NO_ROUTE = {
  'unknown-host': 'no origin is set for its host',
  'path-escapes-origin': 'its path leaves the site',
}

/** The Cache API cannot be listed, so this is only the copy for a request with no headers. */
async function edgeCopies(route: Route, { store, view }: Deployment): Promise<InspectedCopy[]> {
  const { held } = await store.find(backgroundRequest(route, view.log.seq, NO_REQUEST_DIRECTIVES))
  discard(held?.body)
  return held ? [inspectCopy(held.copy, view.log.purgeStateOf(held.copy), Date.now())] : []
}

/** A URL's slices are spread over a node's shards. */
function joined(node: string, readings: Reading<Inspection>[]): Whereabouts['nodes'][number] {
  const own = readings.filter(({ name }) => name.startsWith(`shield/${node}/`))
  const [failure] = unreachableIn(own)
  return failure ? { node, problem: failure.problem } : { node, ...mergeInspections(answersIn(own)) }
}

export async function inspect(
  given: string | undefined,
  deployment: Deployment,
  site: URL,
): Promise<Whereabouts> {
  const url = urlArgument('url', textOf('url', given, LIMITS.urlCharacters), site)
  await deployment.exchange()
  const { settings } = deployment.view
  const route = ownRoute(url, settings, site) ?? routeFor(settings, url.href)
  if (typeof route === 'string')
    throw new Problem(400, `${quoted(given)} is never cached: ${NO_ROUTE[route]}`)
  const [copies, readings] = await Promise.all([
    edgeCopies(route, deployment),
    readShields(deployment, (shield, cursor) => shield.inspect(cursor, route.url)),
  ])
  const nodes = settings.topology.nodes.map(({ name }) => joined(name, readings))
  const bypassed = settings.bypass || route.policy.bypass
  return { url: route.url, bypassed, edge: { colo: deployment.colo, copies }, nodes }
}
