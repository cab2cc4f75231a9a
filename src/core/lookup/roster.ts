import type { Settings } from '../settings/settings.ts'
import { namesOf, nearestTo, nodeNamed, roundTripBetween, type ShieldNode } from '../settings/topology.ts'
import { hashName } from '../util/hash.ts'
import type { Party } from './cooperation.ts'

export function shieldOf(node: string): Party {
  return `shield:${node}`
}

export function directoryOf(cluster: string): Party {
  return `directory:${cluster}`
}

export function nameOf(party: Party): string {
  return party.slice(party.indexOf(':') + 1)
}

export function isShield(party: Party): boolean {
  return party.startsWith('shield:')
}

/** Parties cooperate only while this matches, since messages identify nodes by their index in the roster. */
export function configHashOf({ lookup, topology, drained }: Settings): number {
  const nodes = topology.nodes.map((node) => [node.name, node.cluster, node.latitude, node.longitude])
  return hashName(JSON.stringify([lookup, topology.root, nodes, drained.toSorted()]))
}

/** The nodes that take part: all but the drained. */
export class Roster {
  readonly nodes: readonly ShieldNode[]
  readonly names: readonly string[]
  readonly clusters: readonly string[]
  /** If the root is drained, the node nearest to it, so that misses still collapse into one origin fetch. */
  readonly root: string | undefined
  readonly #clusterOf = new Map<Party, string>()

  constructor({ topology, drained }: Settings) {
    this.nodes = topology.nodes.filter((node) => !drained.includes(node.name))
    this.names = namesOf(this.nodes)
    this.clusters = [...new Set(this.nodes.map((node) => node.cluster))]
    this.root = this.names.includes(topology.root)
      ? topology.root
      : nearestTo(nodeNamed(topology, topology.root), this.nodes)?.name
    for (const { name, cluster } of this.nodes) {
      this.#clusterOf.set(shieldOf(name), cluster).set(directoryOf(cluster), cluster)
    }
  }

  /** Undefined for a party that takes no part. */
  clusterOf(party: Party): string | undefined {
    return this.#clusterOf.get(party)
  }

  membersOf(cluster: string | undefined): string[] {
    return namesOf(this.nodes.filter((node) => node.cluster === cluster))
  }

  /** The other nodes of a node's cluster. */
  neighboursOf(node: string): string[] {
    return this.membersOf(this.clusterOf(shieldOf(node))).filter((name) => name !== node)
  }

  /** For each node in order, the mean round trip from `names`, estimated from coordinates. */
  distancesFrom(names: readonly string[]): number[] {
    const places = this.nodes.filter((node) => names.includes(node.name))
    return this.nodes.map(
      (node) => places.reduce((sum, place) => sum + roundTripBetween(place, node), 0) / places.length,
    )
  }
}
