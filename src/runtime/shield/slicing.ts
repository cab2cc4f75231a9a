import type { Copy } from '../../core/http/copy.ts'
import { idOf, shardOf, urlIdOf } from '../../core/http/key.ts'
import { BoundedMap } from '../../core/util/bounded-map.ts'
import { concat } from '../../core/util/bytes.ts'
import type { Parts } from './parts.ts'

const REMEMBERED_URLS = 1024
const UNSLICED_MS = 86_400_000

export type SavedSlicing = [urlId: number, until: number][]

/** Puts the slices of a download in their shards, and knows which URLs must not be sliced. */
export class Slicing {
  readonly #parts: Parts
  readonly #unsliced: BoundedMap<number, number>

  constructor(parts: Parts, saved?: SavedSlicing) {
    this.#parts = parts
    this.#unsliced = new BoundedMap(REMEMBERED_URLS, saved)
  }

  /** The origin's servers give one file different validators, so its parts cannot be joined. */
  stop(url: string): void {
    this.#unsliced.set(urlIdOf(url), Date.now() + UNSLICED_MS)
  }

  isStopped(url: string): boolean {
    return this.#unsliced.size > 0 && Date.now() < (this.#unsliced.get(urlIdOf(url)) ?? 0)
  }

  async put(copy: Copy, chunks: Uint8Array[]): Promise<void> {
    const { node, shard, links, view } = this.#parts
    const { topology, http } = view.settings
    const owner = shardOf(idOf(copy.key), topology.shards, (copy.slice?.start ?? 0) / http.sliceSize)
    if (owner === shard) this.keep(copy, chunks)
    else
      await links.attempt(links.shield(node, owner), (stub, cursor) =>
        stub.keepSlice(cursor, copy, concat(chunks)),
      )
  }

  keep(copy: Copy, chunks: Uint8Array[]): void {
    const { store, view } = this.#parts
    if (view.log.purgeStateOf(copy).kind === 'purged') return
    const id = idOf(copy.key)
    // The download is a request for each of its slices.
    store.placement.reference(id, Date.now(), 'child')
    store.keep(id, copy, chunks)
  }

  save(): SavedSlicing {
    return [...this.#unsliced]
  }
}
