import type { Scheme } from '../scheme.ts'
import { queryAmong } from './query.ts'

/** Malpani et al.: the shield that an edge picked asks its cluster, and sends the edge to the holder. */
export const redirect: Scheme = {
  redirects: true,
  shield: (context) => queryAmong(context, context.roster.neighboursOf(context.node)),
}
