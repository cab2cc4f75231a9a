import { ClaimDirectory } from '../hints/claim-directory.ts'
import { Reporter } from '../hints/reporter.ts'
import type { Scheme } from '../scheme.ts'

/** Tewari et al.: a tree of directories tells each shield of its nearest copy ahead of demand. */
export const hints: Scheme = {
  shield(context, saved) {
    const reporter = new Reporter(context, context.roster.clusters, saved)
    return { background: reporter, hinted: (id) => reporter.nearest(id) }
  },
  directory: (context, saved) => ({
    background: new ClaimDirectory(context, context.roster.clusters, true, saved),
  }),
}
