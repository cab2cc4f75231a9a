import type { Party } from './cooperation.ts'
import type { QueryClient } from './queries.ts'
import type { Context } from './scheme.ts'

/** The second tier of a lookup: a master queries all other clusters' masters, and takes the first hit. */
export function relayAmongMasters(
  { roster, self }: Context,
  queries: QueryClient,
  masterOf: (cluster: string) => Party,
): (id: number, asker: string) => Promise<string | undefined> {
  const others = roster.clusters.filter((cluster) => cluster !== roster.clusterOf(self)).map(masterOf)
  return async (id, asker) => (await queries.poll(others, id, asker))[0]
}
