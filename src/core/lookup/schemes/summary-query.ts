import type { Party } from '../cooperation.ts'
import { Digests } from '../digests.ts'
import { ownCopy } from '../holdings.ts'
import { relayAmongMasters } from '../masters.ts'
import { QueryClient } from '../queries.ts'
import { shieldOf } from '../roster.ts'
import type { Scheme } from '../scheme.ts'

/** Lancellotti et al.: digests within a cluster, then queries between the clusters' first nodes. */
export const summaryQuery: Scheme = {
  shield(context, saved) {
    const { roster, node, self, distances } = context
    const masterOf = (cluster: string | undefined): Party => shieldOf(roster.membersOf(cluster)[0] ?? node)
    const master = masterOf(roster.clusterOf(self))
    const digests = new Digests(context, roster.neighboursOf(node).map(shieldOf), saved)
    const queries = new QueryClient(context)
    const relay = relayAmongMasters(context, queries, masterOf)
    return {
      background: digests,
      locate: (id) => ownCopy(context, id) ?? digests.holdersOf(id)[0],
      relay,
      find: (id) =>
        distances.best(digests.holdersOf(id)) ??
        (master === self ? relay(id, node) : queries.ask(master, 'relay', id, node)),
    }
  },
}
