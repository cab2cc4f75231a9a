import { Digests } from '../digests.ts'
import { relayAmongMasters } from '../masters.ts'
import { QueryClient } from '../queries.ts'
import { directoryOf, nameOf, shieldOf } from '../roster.ts'
import type { Scheme } from '../scheme.ts'

/** Like `summary-query`, but each cluster's master is its directory, which serves no requests. */
export const summaryMasterQuery: Scheme = {
  shield(context, saved) {
    const { roster, node, self, distances } = context
    const master = directoryOf(roster.clusterOf(self) ?? '')
    const digests = new Digests(context, [master, ...roster.neighboursOf(node).map(shieldOf)], saved)
    const queries = new QueryClient(context)
    return {
      background: digests,
      find: (id) => distances.best(digests.holdersOf(id)) ?? queries.ask(master, 'relay', id, node),
    }
  },
  directory(context, saved) {
    const digests = new Digests(context, context.roster.membersOf(nameOf(context.self)).map(shieldOf), saved)
    return {
      background: digests,
      locate: (id) => digests.holdersOf(id)[0],
      relay: relayAmongMasters(context, new QueryClient(context), directoryOf),
    }
  },
}
