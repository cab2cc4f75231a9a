import { Digests } from '../digests.ts'
import { shieldOf } from '../roster.ts'
import type { Scheme } from '../scheme.ts'

/** As in Cache Digests, every shield sends every other a Bloom summary of what it holds. */
export const digest: Scheme = {
  shield(context, saved) {
    const others = context.roster.names.filter((name) => name !== context.node)
    const digests = new Digests(context, others.map(shieldOf), saved)
    return { background: digests, find: (id) => context.distances.best(digests.holdersOf(id)) }
  },
}
