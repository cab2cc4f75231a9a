import { Digests } from '../digests.ts'
import { relayAmongMasters } from '../masters.ts'
import { Questioner } from '../questions.ts'
import { directoryOf, nameOf, shieldOf } from '../roster.ts'
import type { Scheme } from '../scheme.ts'

/** Like `summary-query`, but each cluster's master is its directory, which serves no requests. */
export const summaryMasterQuery: Scheme = {
  shield(context, saved) {
    const { roster, node, self, distances } = context
    const master = directoryOf(roster.clusterOf(self) ?? '')
    const digests = new Digests(context, [master, ...roster.neighboursOf(node).map(shieldOf)], saved)
    const questioner = new Questioner(context)
    return {
      background: digests,
      find: (id) => distances.best(digests.holdersOf(id)) ?? questioner.ask(master, 'relay', id, node),
    }
  },
  directory(context, saved) {
    const digests = new Digests(context, context.roster.membersOf(nameOf(context.self)).map(shieldOf), saved)
    return {
      background: digests,
      locate: (id) => digests.holdersOf(id)[0],
      relay: relayAmongMasters(context, new Questioner(context), directoryOf),
    }
  },
}
