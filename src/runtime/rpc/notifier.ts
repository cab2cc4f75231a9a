import { type Copy, usableUntil } from '../../core/http/copy.ts'
import { addressOf, idOf, shardOf } from '../../core/http/key.ts'
import { type Registration, registrationOf } from '../../core/purge/registry.ts'
import { byAddress, type Selector, selectorsOf } from '../../core/purge/selectors.ts'
import { BoundedMap } from '../../core/util/bounded-map.ts'
import { Latch } from '../../core/util/latch.ts'
import type { Context } from '../tier/request.ts'
import type { Notices } from './api.ts'
import type { Links } from './links.ts'
import type { View } from './view.ts'

/** Of each kind, while neither the root nor the log can be reached. */
const MAX_WAITING = 4096
/** Word of a copy is lost if its sender goes before the root is back. No write could then purge the copy. */
const UNREGISTERED_LIFE_MS = 60_000

class Batch {
  readonly fetched = new BoundedMap<string, Registration>(MAX_WAITING)
  readonly outdated = new BoundedMap<string, boolean>(MAX_WAITING)
  readonly selectors = new BoundedMap<Selector, true>(MAX_WAITING)
  readonly unsliceable = new Set<string>()
  sending: { done: Latch; since: number } | undefined

  get isEmpty(): boolean {
    return this.fetched.size + this.outdated.size + this.selectors.size === 0
  }

  sendingFor(url: string, tags: readonly string[]): Latch | undefined {
    if (!this.sending) return undefined
    const isNamed =
      this.selectors.size > 0 && selectorsOf(url, tags, []).some((each) => this.selectors.has(each))
    return isNamed || this.outdated.has(url) ? this.sending.done : undefined
  }

  byShard(shards: number): Map<number, Notices> {
    const notices = new Map<number, Notices>()
    const of = (url: string | undefined): Notices => {
      const shard = url === undefined ? 0 : shardOf(idOf(url), shards)
      const found = notices.get(shard) ?? { fetched: [], outdated: [], selectors: [] }
      notices.set(shard, found)
      return found
    }
    for (const [url, registration] of this.fetched) of(url).fetched.push(registration)
    for (const [url, certain] of this.outdated) of(url).outdated.push({ url, certain })
    for (const selector of this.selectors.keys()) of(undefined).selectors.push(selector)
    for (const url of this.unsliceable) of(url).unsliceable = [...(of(url).unsliceable ?? []), url]
    return notices
  }
}

/**
 * Tells the root which URLs have copies and which were changed by unsafe requests, so that only a
 * change to a cached URL enters the purge log. One batch travels while the next collects.
 */
export class Notifier {
  readonly #links: Links
  readonly #view: View
  #collecting = new Batch()
  #travelling = new Batch()

  constructor(links: Links, view: View) {
    this.#links = links
    this.#view = view
  }

  get hasBacklog(): boolean {
    return !this.#collecting.isEmpty
  }

  /** Returns the copy as it may be kept. */
  fetched(copy: Copy, sentAt: number, context: Context): Copy {
    const isSaving = this.#view.savingLevel === 2
    if (!isSaving) this.#register(copy, sentAt, context)
    const root = this.#links.shieldFor(this.#view.settings.topology.root, idOf(copy.url))
    if (!isSaving && !this.#links.isFailing(root)) return copy
    return { ...copy, lifetime: Math.min(copy.lifetime, Date.now() - copy.bornAt + UNREGISTERED_LIFE_MS) }
  }

  outdate(urls: Notices['outdated'], selectors: Selector[], context: Context): void {
    const batch = this.#collecting
    for (const { url, certain } of urls) batch.outdated.set(url, certain || batch.outdated.get(url) === true)
    for (const selector of selectors) batch.selectors.set(selector, true)
    this.send(context)
  }

  /** Also outdates the slices that are stored, so that no reply begins with them. */
  stopSlicing(url: string, context: Context): void {
    this.#collecting.unsliceable.add(url)
    this.outdate([{ url, certain: true }], [], context)
  }

  /** Settles when this isolate's changes to the URL are in its view, so that a writer reads its own write. */
  pendingFor(url: string, tags: readonly string[] = []): Promise<unknown> | undefined {
    return this.#sendingFor(url, tags)?.wait(2 * this.#view.settings.shield.timeout)
  }

  isPending(url: string, tags: readonly string[]): boolean {
    return this.#sendingFor(url, tags) !== undefined
  }

  #sendingFor(url: string, tags: readonly string[]): Latch | undefined {
    return this.#collecting.sendingFor(url, tags) ?? this.#travelling.sendingFor(url, tags)
  }

  /** Also sends again what could not be delivered before. */
  send(context: Context): void {
    const batch = this.#collecting
    const patience = 2 * this.#view.settings.shield.timeout
    // The request that was to send it may have been ended by the runtime.
    if (batch.isEmpty || (batch.sending && Date.now() - batch.sending.since < 2 * patience)) return
    const done = new Latch()
    const sending = Promise.resolve(this.#travelling.sending?.done.wait(patience)).then(async () => {
      if (this.#collecting === batch) this.#collecting = new Batch()
      this.#travelling = batch
      const shards = batch.byShard(this.#view.settings.topology.shards)
      await Promise.all([...shards].map(([shard, notices]) => this.#deliver(shard, notices, batch)))
      batch.sending = undefined
      done.set(true)
    })
    batch.sending = { done, since: Date.now() }
    context.waitUntil(sending)
  }

  #register(copy: Copy, sentAt: number, context: Context): void {
    const until = Math.max(usableUntil(copy), this.#collecting.fetched.get(copy.url)?.usableUntil ?? 0)
    if (until <= Date.now()) return
    this.#collecting.fetched.set(copy.url, { ...registrationOf(copy, sentAt), usableUntil: until })
    this.send(context)
  }

  async #deliver(shard: number, notices: Notices, batch: Batch): Promise<void> {
    const askedAt = Date.now()
    const root = this.#links.shield(this.#view.settings.topology.root, shard)
    const answered = await this.#links.attempt(root, (stub, cursor) => stub.notify(cursor, notices))
    if (answered?.value) this.#view.absorb(answered.value, askedAt)
    if (answered) return
    const undelivered = new Set(notices.fetched)
    for (const [url, registration] of batch.fetched) {
      if (undelivered.has(registration) && !this.#collecting.fetched.has(url))
        this.#collecting.fetched.set(url, registration)
    }
    // With nobody to say what is cached, every change is logged.
    const selectors = [...notices.selectors, ...notices.outdated.map(({ url }) => byAddress(addressOf(url)))]
    if (selectors.length === 0) return
    const logged = await this.#links.attempt(this.#links.purgeLog(), (stub, cursor) =>
      stub.append(cursor, selectors, false, 'edge', true),
    )
    if (logged) this.#view.absorb(logged.value, askedAt)
    else for (const selector of selectors) this.#collecting.selectors.set(selector, true)
  }
}
