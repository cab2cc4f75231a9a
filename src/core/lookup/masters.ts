import type { Party } from './cooperation.ts'
import type { Questioner } from './questions.ts'
import type { Context } from './scheme.ts'

/** A master's second tier: it asks the masters of all other clusters, and the first to know of a copy wins. */
export function relayAmongMasters(
  { roster, self }: Context,
  questioner: Questioner,
  masterOf: (cluster: string) => Party,
): (id: number, asker: string) => Promise<string | undefined> {
  const others = roster.clusters.filter((cluster) => cluster !== roster.clusterOf(self)).map(masterOf)
  return async (id, asker) => (await questioner.poll(others, id, asker))[0]
}
