import { hashName, rendezvous } from '../../util/hash.ts'

export type Gossip = [epoch: number, down: string[]]

/** Which directories are in use, named by their clusters. All parties come to agree on the newest. */
export class Layout {
  readonly epoch: number
  readonly down: string[]
  readonly live: readonly string[]
  readonly #all: readonly string[]

  constructor(all: readonly string[], [epoch, down]: Gossip = [0, []]) {
    this.#all = all
    this.epoch = epoch
    this.down = all.filter((cluster) => down.includes(cluster))
    this.live = all.filter((cluster) => !down.includes(cluster))
  }

  get gossip(): Gossip {
    return [this.epoch, this.down]
  }

  /** Positive if this is newer. Two parties may reach the same epoch, so the down list breaks ties. */
  compare([epoch, down]: Gossip): number {
    if (epoch !== this.epoch) return this.epoch - epoch
    const [ours, theirs] = [this.down.join(), down.join()]
    return Number(ours > theirs) - Number(ours < theirs)
  }

  replacedBy(gossip: Gossip): Layout {
    return new Layout(this.#all, gossip)
  }

  withDown(cluster: string): Layout {
    return this.replacedBy([this.epoch + 1, [...this.down, cluster]])
  }

  withLive(cluster: string): Layout {
    return this.replacedBy([this.epoch + 1, this.down.filter((other) => other !== cluster)])
  }

  /** The directory that a cluster's shields report to: their own, or a substitute. */
  serving(cluster: string): string {
    return this.live.includes(cluster) ? cluster : this.rootOf(hashName(cluster))
  }

  /** The directory that is the root of the tree for an object. */
  rootOf(id: number): string {
    return rendezvous(id, this.live) ?? ''
  }
}
