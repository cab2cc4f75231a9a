import type { Settings } from '../settings/settings.ts'
import { clustersOf, membersOf, namesOf, nodeNamed } from '../settings/topology.ts'
import { BoundedMap } from '../util/bounded-map.ts'
import { MAX_PUSHED_BYTES, type Order, pickShared, ROUND_INTERVAL_MS } from './push-plan.ts'

const REMEMBERED = 4096

/** Tewari et al., figure 8: the shield that supplies a second node also pushes to their siblings. */
export class SharedPusher {
  readonly #node: string
  readonly #pushed = new BoundedMap<string, number>(REMEMBERED)
  #minute = 0
  #spent = 0

  constructor(node: string) {
    this.#node = node
  }

  /** The orders that follow from a hit here for another node. */
  supplied(
    id: number,
    copy: { size: number; bornAt: number },
    to: string,
    settings: Settings,
    now: number,
  ): Order[] {
    const { push, topology, drained } = settings
    const { size, bornAt } = copy
    const isKnown = namesOf(topology.nodes).includes(to)
    if (!push.enabled || push.shared === 'off' || size > MAX_PUSHED_BYTES || to === this.#node || !isKnown)
      return []
    // Under `hash` only the owner is ever asked for an object.
    if (settings.lookup === 'hash') return []
    const [own, theirs] = [this.#node, to].map((node) => nodeNamed(topology, node).cluster)
    const scope = `${id} ${own === theirs}`
    if (this.#pushed.get(scope) === bornAt) return []
    this.#pushed.set(scope, bornAt)
    const has = (node: string): boolean => node === this.#node || node === to
    const targets = clustersOf(topology).flatMap((cluster) => {
      const members = namesOf(membersOf(topology, cluster)).filter((node) => !drained.includes(node))
      if (own !== theirs) return pickShared(id, members, has, push.shared)
      return cluster === own ? members : []
    })
    // Two requests are too few to evict for, so these take free space only.
    return targets
      .filter((node) => !has(node) && this.#afford(size, settings, now))
      .map((node) => ({ kind: 'pull', to: node, id, reason: 'shared', from: this.#node, size, expected: 0 }))
  }

  /** Each shield may push its share of `push.budget` in a minute. */
  #afford(bytes: number, { push, topology }: Settings, now: number): boolean {
    const minute = Math.floor(now / ROUND_INTERVAL_MS)
    if (minute !== this.#minute) this.#spent = 0
    this.#minute = minute
    if (this.#spent + bytes > push.budget / topology.nodes.length / topology.shards) return false
    this.#spent += bytes
    return true
  }
}
