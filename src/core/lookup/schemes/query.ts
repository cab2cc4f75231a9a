import { ownCopy } from '../holdings.ts'
import { QueryClient } from '../queries.ts'
import { shieldOf } from '../roster.ts'
import type { Scheme, ShieldContext, ShieldLogic } from '../scheme.ts'

/** Asks those of `peers` that would be worth fetching from. The first to say yes is taken as the nearest. */
export function queryAmong(context: ShieldContext, peers: readonly string[]): ShieldLogic {
  const queries = new QueryClient(context)
  return {
    locate: (id) => ownCopy(context, id),
    async find(id) {
      const asked = peers.filter((peer) => context.distances.isWorthAsking(peer))
      return (await queries.poll(asked.map(shieldOf), id, context.node))[0]
    },
  }
}

/** As in ICP, every miss asks all peers at once. */
export const query: Scheme = { shield: (context) => queryAmong(context, context.roster.names) }
