import { LIMITS } from '../../core/api/limits.ts'
import { BURST_FETCHES, type Fetched, type Probed } from '../../core/api/probe.ts'
import { idOf } from '../../core/http/key.ts'
import type { Table } from '../../core/settings/overrides.ts'
import { rulesFor } from '../../core/settings/rules.ts'
import { homeOf, namesOf } from '../../core/settings/topology.ts'
import { messageOf } from '../../core/util/errors.ts'
import { PROBE_TIMEOUT_MS, probeOrigin } from '../shield/probe.ts'
import { fetchesAtEdge } from '../tier/edge-fetch.ts'
import type { Deployment } from './deployment.ts'
import { checkFields, flagIn, textOf } from './input.ts'
import { ownRouteArgument } from './site-urls.ts'
import { timeNodes, timePurge } from './timings.ts'

async function twice(fetchOnce: () => Promise<Fetched>): Promise<Fetched[]> {
  const first = await fetchOnce()
  return 'error' in first ? [first] : [first, await fetchOnce()]
}

/** The measurements of `shoal doctor`. They run in turn, so that none disturbs another. */
export async function probe(body: Table, deployment: Deployment, request: Request): Promise<Probed> {
  const { env, view, links, colo, count } = deployment
  checkFields(body, ['url', 'concurrency'])
  const page = textOf('url', body.url ?? '/', LIMITS.urlCharacters)
  const wantsBurst = flagIn(body, 'concurrency')
  await deployment.exchange()
  const { settings } = view
  const { topology, drained, hosts } = settings
  const route = ownRouteArgument('url', page, settings, new URL(request.url))
  const { url, origin } = route

  const root = links.shieldFor(topology.root, idOf(url))
  const fromShield = (): Promise<Fetched> =>
    links
      .call(root, PROBE_TIMEOUT_MS + settings.shield.timeout, (stub, cursor) => stub.probe(cursor, url))
      .catch((error) => ({ error: messageOf(error) }))
  const edge = await twice(() => probeOrigin(env, settings, count, url))
  const shield = await twice(fromShield)
  // An origin that is failing is spared. Each fetch is a call of its own, as each miss is.
  const mayBurst = wantsBurst && shield.every((each) => 'status' in each && each.status < 400)
  const burst = mayBurst ? await Promise.all(Array.from({ length: BURST_FETCHES }, fromShield)) : undefined

  const nodes = namesOf(topology.nodes).filter((node) => !drained.includes(node))
  const origins = Object.fromEntries(hosts.map((host, index) => [`hosts[${index}].origin`, host.origin]))
  if (settings.origin) origins.origin = settings.origin
  return {
    colo,
    home: homeOf(topology, drained, colo, deployment.env.SHOAL_PLACE)?.name,
    root: topology.root,
    origin,
    origins,
    ruleSources: [...new Set(rulesFor(settings, new URL(url)).map(({ source }) => source))],
    fetchFrom: fetchesAtEdge(settings.http, route) ? 'edge' : 'shield',
    edge,
    shield,
    burst,
    distances: await timeNodes(deployment, nodes),
    purge: await timePurge(deployment, nodes).catch((error) => ({ error: messageOf(error) })),
  }
}
