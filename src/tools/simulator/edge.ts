import { hashName } from '../../core/util/hash.ts'
import { seededRandom } from '../../core/util/random.ts'
import type { DataCentre } from './exchange.ts'
import { type Answer, type Front, roundTripToOrigin } from './front.ts'
import { Isolate } from './isolate.ts'
import { LruStore } from './lru-store.ts'
import type { Item } from './origin.ts'
import type { EdgeSite } from './scenario.ts'
import type { World } from './world.ts'

/** One data centre: isolates that come and go, around one Cache API. */
export class Edge implements Front {
  readonly toOrigin: number
  readonly #world: World
  readonly #dataCentre: DataCentre
  readonly #random: () => number
  readonly #isolates: { isolate: Isolate; usedAt: number }[] = []

  constructor(world: World, site: EdgeSite) {
    const { scenario } = world
    this.toOrigin = roundTripToOrigin(world, site)
    this.#world = world
    this.#random = seededRandom(hashName(site.name))
    this.#dataCentre = {
      home: site.node,
      toHome: scenario.links.edge + (site.detour ?? 0),
      cache: new LruStore(scenario.edgeCapacity),
      sharedCheckedAt: -Infinity,
    }
  }

  serve(item: Item, referer?: Item): Answer | Promise<Answer> {
    return this.#choose().serve(item, referer)
  }

  passBy(): void {
    this.#choose().passBy()
  }

  #choose(): Isolate {
    const { clock, platform } = this.#world
    const at = platform.isolates > 1 ? Math.floor(this.#random() * platform.isolates) : 0
    let slot = this.#isolates[at]
    if (!slot || clock.now - slot.usedAt > (platform.isolateIdleMs || Infinity)) {
      const salt = Math.floor(this.#random() * 2 ** 32)
      slot = { isolate: new Isolate(this.#world, this.#dataCentre, salt), usedAt: clock.now }
      this.#isolates[at] = slot
    }
    slot.usedAt = clock.now
    return slot.isolate
  }
}
