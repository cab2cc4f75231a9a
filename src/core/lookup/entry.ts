import type { Settings } from '../settings/settings.ts'
import { membersOf, namesOf, nodeNamed } from '../settings/topology.ts'
import { hashName, rendezvous } from '../util/hash.ts'

/**
 * The node an edge asks first. Under `redirect` it is any node of the home cluster, chosen by
 * hashing `page` with the isolate's `salt`, so that a page's assets all go to the same node.
 */
export function entryNode(settings: Settings, home: string, page: string, salt: number): string {
  if (settings.lookup !== 'redirect') return home
  const { topology, drained } = settings
  const members = namesOf(membersOf(topology, nodeNamed(topology, home).cluster))
  const serving = members.filter((name) => !drained.includes(name))
  return rendezvous(hashName(`${salt} ${page}`), serving) ?? home
}
