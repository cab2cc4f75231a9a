import { discard, SMALL_BODY_BYTES, streamOf } from '../../core/body/body.ts'
import { ISOLATE_BUDGET } from '../../core/body/budget.ts'
import type { Copy } from '../../core/http/copy.ts'
import { idOf } from '../../core/http/key.ts'
import { NO_REQUEST_DIRECTIVES, useOf } from '../../core/http/reuse.ts'
import type { PurgeLog } from '../../core/purge/log.ts'
import { ignore } from '../../core/util/async.ts'
import { concat } from '../../core/util/bytes.ts'
import type { Found, Held, Store } from '../tier/ports.ts'
import { type CacheRequest, idFor, requesterOf } from '../tier/request.ts'
import { ColoCache } from './colo-cache.ts'
import type { Memory } from './memory.ts'

/** The memory tier in front of the Cache API. */
export class EdgeStore implements Store {
  readonly #memory: Memory
  readonly #log: PurgeLog
  readonly #cache = new ColoCache()

  constructor(memory: Memory, log: PurgeLog) {
    this.#memory = memory
    this.#log = log
  }

  async find(request: CacheRequest): Promise<Found> {
    const { slice } = request
    const whole = slice && !slice.only ? await this.#find(request, slice.of, idOf(slice.of)) : {}
    return whole.held ? whole : this.#find(request, request.key, request.id)
  }

  /** The Cache API decides for itself what stays. */
  wants(): boolean {
    return true
  }

  put(request: CacheRequest, copy: Copy, chunks: Uint8Array[]): Promise<void> {
    const id = idFor(copy, request)
    const isSmall = (copy.size ?? 0) <= SMALL_BODY_BYTES
    const bytes = isSmall || this.#memory.wants(id, copy) ? concat(chunks) : undefined
    // Without the bytes, this still removes the copy that is replaced.
    this.#memory.put(id, copy, bytes)
    return this.#cache.put(id, copy, bytes ?? streamOf(chunks))
  }

  remove(copy: Copy): Promise<void> {
    const id = idOf(copy.key)
    this.#memory.remove(id, copy)
    return this.#cache.remove(id, copy)
  }

  #isFresh(copy: Copy): boolean {
    return useOf(copy, this.#log.purgeStateOf(copy), NO_REQUEST_DIRECTIVES, Date.now()) === 'fresh'
  }

  async #find(request: CacheRequest, key: string, id: number): Promise<Found> {
    const requester = requesterOf(request)
    const entry = this.#memory.get(id, key, requester)
    const remembered = entry && { held: { copy: entry.copy, body: entry.body }, vary: entry.copy.vary }
    if (remembered && this.#isFresh(entry.copy)) return remembered
    // Another isolate of this data centre may have fetched a newer copy.
    const found = await this.#cache.find(request.url, key, id, requester)
    const { held } = found
    if (held) held.copy = this.#log.restamped(held.copy)
    if (held && !request.checkPending && this.#isFresh(held.copy) && this.#memory.wants(id, held.copy)) {
      return { ...found, held: await this.#promote(id, held) }
    }
    if (!remembered || (held && held.copy.bornAt > entry.copy.bornAt)) return found
    discard(held?.body)
    return remembered
  }

  async #promote(id: number, { copy, body }: Held): Promise<Held | undefined> {
    const owner = Symbol()
    if (!ISOLATE_BUDGET.claim(owner, copy.size ?? 0, Date.now())) return { copy, body }
    const stream = body instanceof Uint8Array ? body : body.native
    const bytes = await new Response(stream).bytes().catch(ignore)
    ISOLATE_BUDGET.release(owner)
    if (!bytes || bytes.length !== copy.size) return undefined
    this.#memory.put(id, copy, bytes)
    return { copy, body: bytes }
  }
}
