import { idOf, mayShareUrl } from '../../core/http/key.ts'
import { sum } from '../../core/stats/census.ts'
import { inspectCopy, shownCopies } from '../../core/stats/inspection.ts'
import { KeySample, type SavedSample } from '../../core/stats/key-sample.ts'
import { RecentMisses, type SavedMisses } from '../../core/stats/misses.ts'
import type { Inspection, TopObject } from '../../core/stats/status.ts'
import { BoundedMap } from '../../core/util/bounded-map.ts'
import type { EdgeReport } from '../rpc/api.ts'
import type { Parts } from './parts.ts'

const TOP_OBJECTS = 20
const REMEMBERED_URLS = 128

export interface SavedReadings {
  sample: SavedSample
  urls: EdgeReport['urls']
  /** A checkpoint of release 0.1 lacks it. */
  misses?: SavedMisses
}

/** What a shield can tell an operator about its objects. */
export class Readings {
  readonly sample: KeySample
  readonly misses: RecentMisses
  readonly #parts: Parts
  /** Names for objects that are popular at the edges without being held here. */
  readonly #urls: BoundedMap<number, string>

  constructor(parts: Parts, saved?: SavedReadings) {
    this.#parts = parts
    this.sample = new KeySample(saved?.sample)
    this.misses = new RecentMisses(saved?.misses)
    this.#urls = new BoundedMap(REMEMBERED_URLS, saved?.urls)
  }

  learn(urls: EdgeReport['urls']): void {
    for (const [id, url] of urls) this.#urls.set(id, url)
  }

  top(): TopObject[] {
    const { store } = this.#parts
    const { counts } = store.placement
    store.placement.countOf(0, Date.now())
    const nameable = [...counts.ids()].filter((id) => store.placement.holds(id) || this.#urls.has(id))
    return nameable
      .map((id) => ({ id, demand: counts.get(id, 'local') }))
      .filter(({ demand }) => demand > 0)
      .sort((a, b) => b.demand - a.demand)
      .slice(0, TOP_OBJECTS)
      .flatMap(({ id, demand }) => {
        const [head] = store.heads(id)
        const url = head?.url ?? this.#urls.get(id)
        const size = head?.size ?? counts.get(id, 'size')
        return url === undefined ? [] : [{ url, demand, size, held: head !== undefined }]
      })
  }

  inspect(url: string): Inspection {
    const { store, view } = this.#parts
    const [urlId, now] = [idOf(url), Date.now()]
    const related = [...store.slots.ids()].filter((id) => mayShareUrl(id, urlId))
    const copies = shownCopies(related.flatMap((id) => store.heads(id)).filter((copy) => copy.url === url))
    const ids = [...new Set([urlId, ...copies.map(({ key }) => idOf(key))])]
    return {
      count: sum(ids.map((id) => store.placement.countOf(id, now))),
      demand: sum(ids.map((id) => store.placement.counts.get(id, 'local'))),
      copies: copies.map((copy) => inspectCopy(copy, view.log.purgeStateOf(copy), now)),
    }
  }

  save(): SavedReadings {
    return { sample: this.sample.save(), urls: [...this.#urls], misses: this.misses.save() }
  }
}
