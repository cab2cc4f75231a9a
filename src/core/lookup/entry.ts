import type { Settings } from '../settings/settings.ts'
import { membersOf, namesOf, nodeNamed } from '../settings/topology.ts'
import { hashName, rendezvous } from '../util/hash.ts'

/**
 * The node an edge asks first. Under `redirect` any node of the cluster may be master; `page` and the
 * isolate's `salt` choose one, so that a page's assets stick to it.
 */
export function entryNode(settings: Settings, home: string, page: string, salt: number): string {
  if (settings.lookup !== 'redirect') return home
  const { topology, drained } = settings
  const members = namesOf(membersOf(topology, nodeNamed(topology, home).cluster))
  const serving = members.filter((name) => !drained.includes(name))
  return rendezvous(hashName(`${salt} ${page}`), serving) ?? home
}
