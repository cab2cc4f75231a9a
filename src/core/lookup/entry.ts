import type { Settings } from '../settings/settings.ts'
import { membersOf, namesOf, nodeNamed } from '../settings/topology.ts'
import { BoundedMap } from '../util/bounded-map.ts'
import { hashName, rendezvous } from '../util/hash.ts'

const REMEMBERED_PAGES = 1024
const PAGE_VIEW_MS = 60_000

export interface Entry {
  node: string
  /** A node does not redirect a request that is `redirected` already. */
  role: 'home' | 'redirected'
}

/**
 * Chooses the node that an edge asks first. Under `redirect` that is any node of the home cluster, and a
 * page's assets then go to the node that served the page, as Malpani et al.'s browsers do.
 */
export class Entries {
  readonly #salt: number
  readonly #holders = new BoundedMap<number, { node: string; until: number }>(REMEMBERED_PAGES)

  constructor(salt: number) {
    this.#salt = salt
  }

  /** `page` is the URL of the page that the object is, or is an asset of. */
  choose(settings: Settings, home: string, page: string, isAsset: boolean, now: number): Entry {
    if (settings.lookup !== 'redirect') return { node: home, role: 'home' }
    const { topology, drained } = settings
    const members = namesOf(membersOf(topology, nodeNamed(topology, home).cluster))
    const serving = members.filter((name) => !drained.includes(name))
    const name = hashName(`${this.#salt} ${page}`)
    const holder = isAsset ? this.#holders.get(name) : undefined
    if (holder && now < holder.until && serving.includes(holder.node))
      return { node: holder.node, role: 'redirected' }
    return { node: rendezvous(name, serving) ?? home, role: 'home' }
  }

  /** The node that served a page, or the first asset of a page that the edge had itself. */
  served(page: string, node: string, now: number): void {
    this.#holders.set(hashName(`${this.#salt} ${page}`), { node, until: now + PAGE_VIEW_MS })
  }
}
