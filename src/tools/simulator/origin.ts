import { sliceKeyOf } from '../../core/http/key.ts'
import { hash53, rehash } from '../../core/util/hash.ts'
import type { Scenario } from './scenario.ts'
import { slicingOf } from './slices.ts'
import type { Source, Tally } from './tally.ts'
import type { Workload } from './workload.ts'

/** What a stored copy occupies beside its body: its key and a usual set of headers. */
export const OVERHEAD_BYTES = 450
const NEVER_MS = 100 * 365 * 86_400_000

/** An object, or a slice of a large one. */
export interface Item {
  id: number
  size: number
  lifetime: number
  /** How many like it it stands for: 1 unless the run is sampled. */
  weight: number
  shard: number
  isSlice: boolean
  /** The `purgeLag` of its rule, or 0. */
  purgeLag: number
}

export interface Copy {
  item: Item
  version: number
  bornAt: number
  expiresAt: number
}

export interface Served {
  copy: Copy
  source: Source
}

/** The bytes of all that an item stands for. */
export function bytesOf({ size, weight }: Item): number {
  return size * weight
}

export function footprintOf({ size, weight }: Item): number {
  return (size + OVERHEAD_BYTES) * weight
}

/** The site behind the cache. */
export class Origin {
  readonly #workload: Workload
  readonly #scenario: Scenario
  readonly #tally: Tally
  readonly #shardOf: (id: number) => number
  readonly #objects = new Map<number, Item>()
  readonly #slices = new Map<number, Item[]>()
  /** Slices that the first download has yet to bring. They cost bytes, but no request of their own. */
  readonly #toStream = new Set<number>()
  readonly #byId = new Map<number, Item>()

  constructor(workload: Workload, scenario: Scenario, tally: Tally, shardOf: (id: number) => number) {
    this.#workload = workload
    this.#scenario = scenario
    this.#tally = tally
    this.#shardOf = shardOf
  }

  itemOf(object: number): Item {
    const known = this.#objects.get(object)
    if (known) return known
    const { sizes, lifetimes, purgeLags, sample } = this.#workload
    const id = hash53(String(object))
    const own = lifetimes?.[object] ?? Number.NaN
    const item = {
      id,
      size: sizes[object] ?? 0,
      lifetime: this.#scenario.ttl ?? (Number.isNaN(own) ? NEVER_MS : own),
      weight: sample?.members[object] ?? 1,
      shard: this.#shardOf(id),
      isSlice: false,
      purgeLag: purgeLags?.[object] ?? 0,
    }
    this.#objects.set(object, item)
    this.#byId.set(id, item)
    return item
  }

  /** The slices of a large object that a request may take from the caches. */
  slicesOf(whole: Item): Item[] {
    const known = this.#slices.get(whole.id)
    if (known) return known
    const { settings } = this.#scenario
    const { sliceSize } = settings.http
    const { count, run } = slicingOf(whole.size, whole.weight, settings, this.#workload.sample)
    const slices: Item[] = []
    for (let first = 0; first < count; first += run) {
      const members = Math.min(run, count - first)
      const id = hash53(sliceKeyOf(String(whole.id), first * sliceSize, sliceSize))
      const size = Math.min(sliceSize, (whole.size - first * sliceSize) / members)
      const slice = {
        ...whole,
        id,
        size,
        weight: whole.weight * members,
        shard: this.#shardOf(id),
        isSlice: true,
      }
      slices.push(slice)
      this.#byId.set(id, slice)
      this.#toStream.add(id)
    }
    this.#slices.set(whole.id, slices)
    this.#tally.counts.originFetches += whole.weight
    return slices
  }

  /** For the ids that the product's code hands back. */
  named(id: number): Item {
    return this.#byId.get(id) as Item
  }

  /** The first of `entries`, as far as they stand for `limit` objects. */
  upTo<Entry>(entries: Entry[], limit: number, idOf: (entry: Entry) => number): Entry[] {
    let left = limit
    const end = entries.findIndex((entry) => {
      left -= this.named(idOf(entry)).weight
      return left <= 0
    })
    return end < 0 ? entries : entries.slice(0, end + 1)
  }

  /** A request that revalidates `held` costs no bytes if the object has not changed. */
  fetch(item: Item, held: Copy | undefined, now: number): Copy {
    const { changeEvery } = this.#scenario
    const version =
      changeEvery === undefined ? 0 : Math.floor(now / changeEvery + rehash(item.id, 1) / 2 ** 32)
    this.send(held?.version === version ? 0 : item.size, item.weight)
    if (this.#toStream.delete(item.id)) this.#tally.counts.originFetches -= item.weight
    return { item, version, bornAt: now, expiresAt: now + item.lifetime }
  }

  /** Counts a reply, whether or not a cache keeps it. */
  send(bytes: number, weight: number): void {
    this.#tally.counts.originFetches += weight
    this.#tally.counts.originBytes += bytes * weight
  }
}
