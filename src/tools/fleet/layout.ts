import type { V4WorkerOptions } from 'miniflare'
import {
  type Coordinates,
  clustersOf,
  membersOf,
  nodeNamed,
  type Topology,
} from '../../core/settings/topology.ts'
import { COMPATIBILITY_DATE } from './bundle.ts'
import { bindingOf, type Identity } from './harness/protocol.ts'
import { type EdgeSite, inventedPlace } from './sites.ts'

export const LOOPBACK = '127.0.0.1'
export const ROUTER = 'router'
const CENTRAL = 'central'

export interface Blueprint {
  scripts: { worker: string; harness: string; router: string }
  topology: Topology
  sites: EdgeSite[]
  port: number
  edgeCapacity?: number
  /** The server behind the zone's DNS record. */
  zone?: URL
  /** Whether the Worker is the user's own. */
  isLibrary: boolean
  /** Whether the router logs each request. */
  isWatched: boolean
  vars: Record<string, unknown>
  /** More Miniflare options for every isolate, such as bindings of the site's own. */
  workerOptions?: Partial<V4WorkerOptions>
}

export function edgeWorker(colo: string): string {
  return `edge-${colo}`
}

/** The Worker and class behind an object's name. The folders of `--state` are named after both. */
export function homeOfObject(object: string): [worker: string, className: string] {
  const [kind, node] = object.split('/')
  if (kind === 'shield') return [`node-${node}`, 'Shield']
  return [CENTRAL, { directory: 'Directory', 'purge-log': 'PurgeLog' }[kind ?? ''] ?? 'Control']
}

function placesOf(topology: Topology): Identity['places'] {
  const at = ({ latitude, longitude }: Coordinates): Coordinates => ({ latitude, longitude })
  return Object.fromEntries([
    ['the origin', at(nodeNamed(topology, topology.root))],
    ...topology.nodes.map((node) => [`shield/${node.name}`, at(node)]),
    ...clustersOf(topology).flatMap((cluster) =>
      membersOf(topology, cluster)
        .slice(0, 1)
        .map((node) => [`directory/${cluster}`, at(node)]),
    ),
  ])
}

function namespacesOf(topology: Topology): V4WorkerOptions['durableObjects'] {
  const objects = [
    ['SHOAL_DIRECTORY', 'directory'],
    ['SHOAL_PURGE_LOG', 'purge-log'],
    ['SHOAL_CONTROL', 'control'],
    ...topology.nodes.map(({ name }) => [bindingOf('SHIELD', name), `shield/${name}`]),
  ]
  return Object.fromEntries(
    objects.map(([binding, object = '']) => {
      const [scriptName, className] = homeOfObject(object)
      return [binding, { scriptName, className, useSQLite: true }]
    }),
  )
}

/** Requests reach the server with the `Host` that they have. */
function zoneServices({ protocol, hostname, port }: URL): V4WorkerOptions['serviceBindings'] {
  const isSecure = protocol === 'https:'
  const address = `${hostname}:${port || (isSecure ? 443 : 80)}`
  const transport = isSecure
    ? { https: { certificateHost: hostname, tlsOptions: { trustBrowserCas: true } } }
    : { http: {} }
  return { ZONE: { external: { address, ...transport } }, FRONT: ROUTER }
}

/**
 * One isolate for each edge, one for each node's shields, one for the other objects and the cron
 * trigger, and a router in front. All but the router run the deployed bundle inside the harness.
 */
export function workersOf(plan: Blueprint): V4WorkerOptions[] {
  const { scripts, topology, sites, workerOptions } = plan
  const places = placesOf(topology)
  const ownServices = { ...workerOptions?.serviceBindings, ...(plan.zone && zoneServices(plan.zone)) }
  const isolate = (name: string, colo: string, place: Coordinates, more: object = {}): V4WorkerOptions => {
    const FLEET: Identity = {
      name: name.replaceAll('-', '_'),
      colo,
      place,
      places,
      edgeCapacity: plan.edgeCapacity,
      isLibrary: plan.isLibrary,
    }
    const SHOAL_PLACE = colo === '' ? undefined : inventedPlace({ ...place, colo })
    return {
      compatibilityDate: COMPATIBILITY_DATE,
      ...workerOptions,
      name,
      modulesRoot: '/',
      modules: [
        { type: 'ESModule', path: '/harness.js', contents: scripts.harness },
        { type: 'ESModule', path: '/worker.js', contents: scripts.worker },
      ],
      bindings: JSON.parse(JSON.stringify({ ...workerOptions?.bindings, ...plan.vars, SHOAL_PLACE, FLEET })),
      durableObjects: { ...workerOptions?.durableObjects, ...namespacesOf(topology) },
      serviceBindings: ownServices,
      ...more,
    } as V4WorkerOptions
  }
  const others = [
    ...topology.nodes.map((node) => isolate(`node-${node.name}`, '', node)),
    ...sites.map((site) =>
      isolate(edgeWorker(site.colo), site.colo, site, { unsafeDirectSockets: [{ host: LOOPBACK }] }),
    ),
  ]
  const switches = [CENTRAL, ...others.map(({ name = '' }) => name)].map((name) => [
    bindingOf('ISOLATE', name),
    { name, entrypoint: 'Switches' },
  ])
  const router: V4WorkerOptions = {
    name: ROUTER,
    compatibilityDate: COMPATIBILITY_DATE,
    modules: true,
    script: scripts.router,
    bindings: { COLOS: sites.map(({ colo }) => colo), IS_WATCHED: plan.isWatched },
    serviceBindings: Object.fromEntries(sites.map(({ colo }) => [bindingOf('EDGE', colo), edgeWorker(colo)])),
    unsafeDirectSockets: [{ host: LOOPBACK, port: plan.port }],
  }
  const serviceBindings = { ...ownServices, ...Object.fromEntries(switches) }
  return [isolate(CENTRAL, '', nodeNamed(topology, topology.root), { serviceBindings }), ...others, router]
}
