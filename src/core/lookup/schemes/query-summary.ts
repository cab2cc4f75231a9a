import { Digests } from '../digests.ts'
import { ownCopy } from '../holdings.ts'
import { Questioner } from '../questions.ts'
import { type Roster, shieldOf } from '../roster.ts'
import type { Scheme } from '../scheme.ts'

/** The node's set, less its own cluster. There are as many sets as the smallest cluster has nodes. */
function setMatesOf(roster: Roster, node: string): string[] {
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
    const digests = new Digests(context, setMatesOf(roster, node).map(shieldOf), saved)
    const questioner = new Questioner(context)
    // A neighbour may answer with a pointer into its own set, which is worth less than its own copy.
    const askCluster = async (id: number): Promise<string | undefined> =>
      distances.best(
        await questioner.poll(neighbours.map(shieldOf), id, node, (holder) => neighbours.includes(holder)),
      )
    return {
      background: digests,
      locate: (id) => ownCopy(context, id) ?? distances.best(digests.holdersOf(id)),
      find: (id) => distances.best(digests.holdersOf(id)) ?? askCluster(id),
    }
  },
}
