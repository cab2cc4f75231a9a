import { mergePatch, type Table } from '../../core/settings/overrides.ts'
import { parseSettings, type Settings } from '../../core/settings/settings.ts'
import { nodeNamed, roundTripBetween, type ShieldNode, type Topology } from '../../core/settings/topology.ts'

export interface EdgeSite {
  name: string
  /** Its home node. */
  node: string
  /** The round trip from its own region to that node, if the region has no shield. */
  detour?: number
}

/** What a site could have in place of Shoal. */
export type Rival = 'no-cache' | 'edges-alone' | 'two-tier'

/** Round trips in milliseconds. */
export interface Links {
  /** From a reader to its edge. */
  client: number
  /** From an edge to its home shield. */
  edge: number
  /** From the root to the origin, with the time that the origin takes. */
  origin: number
  /** Between nodes, by "a b". Geography gives those that are left out. */
  pairs?: ReadonlyMap<string, number>
}

export const DEFAULT_LINKS: Links = { client: 10, edge: 15, origin: 100 }

/** How the platform runs Workers and objects. The local fleet takes the same. */
export interface Platform {
  /** In each data centre. A request goes to one of them by chance. */
  isolates: number
  /** An isolate is replaced once it has been idle for this long; 0 for never. */
  isolateIdleMs: number
  /** What it takes to load an object that is not in memory. */
  wakeMs: number
  /** How long an object's replies are held back after it has written. */
  confirmMs: number
}

export const DEFAULT_PLATFORM: Platform = { isolates: 1, isolateIdleMs: 0, wakeMs: 0, confirmMs: 0 }

export interface Scenario {
  settings: Settings
  edges: EdgeSite[]
  /** Bytes of the Cache API in each data centre. */
  edgeCapacity: number
  rival?: Rival
  /** Bytes of the two-tier rival's upper tier. By default a node's, or an edge's if that is more. */
  upperCapacity?: number
  links: Links
  /** Applies to Shoal, and not to a rival. */
  platform?: Platform
  /** The lifetime of every object. By default its own, and one that has none never expires. */
  ttl?: number
  /** Each object changes at the origin this often. By default none does. */
  changeEvery?: number
  /** Shields report a change of holdings to the directories this much later. */
  hintDelay?: number
  /** Requests at the start that are left out of the figures. */
  warmUp?: number
}

const EDGES_OF_A_NODE_WITHOUT_COLOS = 4

export function simulatedSettings(...patches: Table[]): Settings {
  return parseSettings(patches.reduce(mergePatch, { origin: 'https://origin.invalid' }))
}

/**
 * The regions that have readers. The preset `single` leaves one shield, but the readers of the other
 * regions are still there, and go to it.
 */
export function regionsOf(settings: Table): ShieldNode[] {
  return simulatedSettings(settings, {
    'topology.preset': null,
    'topology.shards': null,
    'shield.capacity': null,
  }).topology.nodes
}

/** Each region's listed data centres, or `perRegion` edges for each. */
export function edgesOf(topology: Topology, perRegion?: number, regions = topology.nodes): EdgeSite[] {
  return regions.flatMap((region) => {
    const { name, colos } = region
    const home = topology.nodes.find((node) => node.name === name) ?? nodeNamed(topology, topology.root)
    const detour = home.name === name ? 0 : roundTripBetween(region, home)
    const length = perRegion ?? (colos.length || EDGES_OF_A_NODE_WITHOUT_COLOS)
    return Array.from({ length }, (_, at) => ({
      name: colos[at] ?? `${name}/${at}`,
      node: home.name,
      detour,
    }))
  })
}

/** The round trip between any two nodes, worked out once. */
export function roundTrips(topology: Topology, { pairs }: Links): (from: string, to: string) => number {
  const between = (from: string, to: string): number =>
    pairs?.get(`${from} ${to}`) ??
    pairs?.get(`${to} ${from}`) ??
    roundTripBetween(nodeNamed(topology, from), nodeNamed(topology, to))
  const rowOf = (from: string): Map<string, number> =>
    new Map(topology.nodes.map(({ name }) => [name, name === from ? 0 : between(from, name)]))
  const rows = new Map(topology.nodes.map(({ name }) => [name, rowOf(name)]))
  return (from, to) => rows.get(from)?.get(to) ?? 0
}
