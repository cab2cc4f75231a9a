import { type Coordinates, placeOf } from './data-centres.ts'

export type { Coordinates }

export const LOCATION_HINTS = [
  'wnam',
  'enam',
  'sam',
  'weur',
  'eeur',
  'apac',
  'apac-ne',
  'apac-se',
  'oc',
  'afr',
  'me',
] as const

export type LocationHint = (typeof LOCATION_HINTS)[number]

/** A region with a shield. */
export interface ShieldNode extends Coordinates {
  name: string
  cluster: string
  locationHint: LocationHint
  /** Data centres that use this node whatever their coordinates. */
  colos: string[]
}

export interface Topology {
  nodes: ShieldNode[]
  /** The node nearest the origin. */
  root: string
  /** Durable Objects for each node. */
  shards: number
}

function region(
  name: LocationHint,
  cluster: string,
  latitude: number,
  longitude: number,
  colos: string,
): ShieldNode {
  return { name, cluster, locationHint: name, latitude, longitude, colos: colos.split(' ') }
}

/** The regions in which Cloudflare does place Durable Objects; `sam`, `afr` and `me` land elsewhere. */
export const WORLDWIDE_NODES: readonly ShieldNode[] = [
  region('weur', 'europe', 50.9, 2.5, 'AMS LHR CDG MAD'),
  region('eeur', 'europe', 50.1, 19, 'WAW VIE PRG OTP'),
  region('enam', 'americas', 39, -77.5, 'IAD EWR ORD ATL'),
  region('wnam', 'americas', 37.4, -121.9, 'SJC SEA LAX DEN'),
  region('apac-ne', 'asia-pacific', 35.7, 139.7, 'NRT ICN KIX'),
  region('apac-se', 'asia-pacific', 1.4, 103.9, 'SIN BKK KUL'),
  region('oc', 'asia-pacific', -33.9, 151.2, 'SYD MEL AKL'),
]

const EARTH_RADIUS_KM = 6371
/** Light in fibre covers 100 km and back in a millisecond; real routes are about a third longer. */
const KM_PER_MS = 75
const SWITCHING_MS = 2

/** The round trip in milliseconds that geography suggests. */
export function roundTripBetween(from: Coordinates, to: Coordinates): number {
  const radians = Math.PI / 180
  const haversine =
    Math.sin(((to.latitude - from.latitude) * radians) / 2) ** 2 +
    Math.cos(from.latitude * radians) *
      Math.cos(to.latitude * radians) *
      Math.sin(((to.longitude - from.longitude) * radians) / 2) ** 2
  return SWITCHING_MS + (2 * EARTH_RADIUS_KM * Math.asin(Math.min(1, Math.sqrt(haversine)))) / KM_PER_MS
}

export function nodeNamed(topology: Topology, name: string): ShieldNode {
  const node = topology.nodes.find((candidate) => candidate.name === name)
  if (!node) throw new Error(`the topology has no node ${JSON.stringify(name)}`)
  return node
}

export function namesOf(nodes: readonly ShieldNode[]): string[] {
  return nodes.map((node) => node.name)
}

export function clustersOf(topology: Topology): string[] {
  return [...new Set(topology.nodes.map((node) => node.cluster))]
}

export function membersOf(topology: Topology, cluster: string): ShieldNode[] {
  return topology.nodes.filter((node) => node.cluster === cluster)
}

export function nearestTo(place: Coordinates, nodes: readonly ShieldNode[]): ShieldNode | undefined {
  let nearest: ShieldNode | undefined
  for (const node of nodes) {
    if (!nearest || roundTripBetween(place, node) < roundTripBetween(place, nearest)) nearest = node
  }
  return nearest
}

/**
 * The node that lists a data centre, else the nearest to it, else the root; never a drained one.
 * `place` is for an invented data centre, in the local fleet or the simulator.
 */
export function homeOf(
  topology: Topology,
  drained: readonly string[],
  colo: string,
  place?: Coordinates,
): ShieldNode | undefined {
  const listed = topology.nodes.find((node) => node.colos.includes(colo))
  if (listed && !drained.includes(listed.name)) return listed
  const serving = topology.nodes.filter((node) => !drained.includes(node.name))
  return nearestTo(listed ?? place ?? placeOf(colo) ?? nodeNamed(topology, topology.root), serving)
}
