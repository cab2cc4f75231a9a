import { mergePatch, type Table } from '../../core/settings/overrides.ts'
import { parseSettings, type Settings } from '../../core/settings/settings.ts'
import { nodeNamed, roundTripBetween, type Topology } from '../../core/settings/topology.ts'

export interface EdgeSite {
  name: string
  /** Its home node. */
  node: string
}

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

export interface Scenario {
  settings: Settings
  edges: EdgeSite[]
  /** Bytes of the Cache API in each data centre. */
  edgeCapacity: number
  /** The edges go straight to the origin, as a Worker with only the Cache API does. */
  edgesAlone?: boolean
  links: Links
  /** The lifetime of every object. By default nothing expires. */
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

/** Each node's listed data centres, or `perNode` edges for each. */
export function edgesOf({ nodes }: Topology, perNode?: number): EdgeSite[] {
  return nodes.flatMap(({ name, colos }) => {
    const length = perNode ?? (colos.length || EDGES_OF_A_NODE_WITHOUT_COLOS)
    return Array.from({ length }, (_, index) => ({ name: colos[index] ?? `${name}/${index}`, node: name }))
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
