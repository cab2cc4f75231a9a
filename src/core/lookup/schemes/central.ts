import { ClaimDirectory } from '../hints/claim-directory.ts'
import { Reporter } from '../hints/reporter.ts'
import { QueryClient } from '../queries.ts'
import { directoryOf, type Roster, shieldOf } from '../roster.ts'
import type { Scheme } from '../scheme.ts'

function centreOf(roster: Roster): string {
  return roster.clusterOf(shieldOf(roster.root ?? '')) ?? ''
}

/** As in CRISP, the directory of the root's cluster hears of every copy and is asked on every miss. */
export const central: Scheme = {
  shield(context, saved) {
    const centre = centreOf(context.roster)
    const queries = new QueryClient(context)
    return {
      background: new Reporter(context, [centre], saved),
      find: (id) => queries.ask(directoryOf(centre), 'locate', id, context.node),
    }
  },
  directory(context, saved) {
    const centre = centreOf(context.roster)
    if (context.self !== directoryOf(centre)) return {}
    const directory = new ClaimDirectory(context, [centre], false, saved)
    return { background: directory, locate: (id, asker) => directory.nearest(id, asker) }
  },
}
