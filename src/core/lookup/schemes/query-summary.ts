import { Digests } from '../digests.ts'
import { ownCopy } from '../holdings.ts'
import { QueryClient } from '../queries.ts'
import { type Roster, shieldOf } from '../roster.ts'
import type { Scheme } from '../scheme.ts'

/** The nodes of other clusters in this node's digest set. The smallest cluster has one node in each set. */
function digestPartnersOf(roster: Roster, node: string): string[] {
  const clusters = roster.clusters.map((cluster) => roster.membersOf(cluster))
  const sets = Math.min(...clusters.map((members) => members.length))
  const own = Math.max(...clusters.map((members) => members.indexOf(node))) % sets
  return clusters
    .filter((members) => !members.includes(node))
    .flatMap((members) => members.filter((_, position) => position % sets === own))
}

/** Lancellotti et al.: digests within sets that span the clusters, then a query of the own cluster. */
export const querySummary: Scheme = {
  shield(context, saved) {
    const { roster, node, distances } = context
    const neighbours = roster.neighboursOf(node)
    const digests = new Digests(context, digestPartnersOf(roster, node).map(shieldOf), saved)
    const queries = new QueryClient(context)
    // A neighbour may name a distant node from its digests, so only a neighbour's own copy ends the wait.
    const askCluster = async (id: number): Promise<string | undefined> =>
      distances.best(
        await queries.poll(neighbours.map(shieldOf), id, node, (holder) => neighbours.includes(holder)),
      )
    return {
      background: digests,
      locate: (id) => ownCopy(context, id) ?? distances.best(digests.holdersOf(id)),
      find: (id) => distances.best(digests.holdersOf(id)) ?? askCluster(id),
    }
  },
}
