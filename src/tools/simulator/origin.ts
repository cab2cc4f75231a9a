import { hash53, rehash } from '../../core/util/hash.ts'
import type { Scenario } from './scenario.ts'
import type { Source, Tally } from './tally.ts'
import type { Workload } from './workload.ts'

/** What a stored copy occupies beside its body: its key and a usual set of headers. */
export const OVERHEAD_BYTES = 450
const NEVER_MS = 100 * 365 * 86_400_000

export interface Copy {
  id: number
  size: number
  version: number
  bornAt: number
  expiresAt: number
}

export interface Served {
  copy: Copy
  source: Source
}

export function footprintOf(copy: Copy): number {
  return copy.size + OVERHEAD_BYTES
}

/** The site behind the cache. */
export class Origin {
  readonly #ids: Float64Array
  readonly #sizes = new Map<number, number>()
  readonly #scenario: Scenario
  readonly #tally: Tally

  constructor({ sizes }: Workload, scenario: Scenario, tally: Tally) {
    this.#ids = sizes.map((_, object) => hash53(String(object)))
    for (const [object, id] of this.#ids.entries()) this.#sizes.set(id, sizes[object] ?? 0)
    this.#scenario = scenario
    this.#tally = tally
  }

  idOf(object: number): number {
    return this.#ids[object] ?? 0
  }

  /** A request that revalidates `held` costs no bytes if the object has not changed. */
  fetch(id: number, held: Copy | undefined, now: number): Copy {
    const { ttl = NEVER_MS, changeEvery } = this.#scenario
    const size = this.#sizes.get(id) ?? 0
    const version = changeEvery === undefined ? 0 : Math.floor(now / changeEvery + rehash(id, 1) / 2 ** 32)
    this.#tally.add('originFetches')
    if (held?.version !== version) this.#tally.add('originBytes', size)
    return { id, size, version, bornAt: now, expiresAt: now + ttl }
  }
}
