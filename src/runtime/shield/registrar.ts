import type { Copy } from '../../core/http/copy.ts'
import { addressOf, idOf, shardOf, urlIdOf } from '../../core/http/key.ts'
import { type Registration, Registry, registrationOf, type SavedRegistry } from '../../core/purge/registry.ts'
import { byAddress, type Selector } from '../../core/purge/selectors.ts'
import type { Checkpoints } from '../durable/checkpoints.ts'
import type { Notices } from '../rpc/api.ts'
import { Notifier } from '../rpc/notifier.ts'
import type { Context } from '../tier/request.ts'
import type { Parts } from './parts.ts'

/** Past this the registry itself is the smaller thing to write. */
const LONGEST_JOURNAL = 1024

/** At the root, decides which unsafe requests need a purge. Other shields tell the root what they fetch. */
export class Registrar {
  readonly #parts: Parts
  readonly #checkpoints: Checkpoints
  readonly #context: Context
  readonly #notifier: Notifier
  readonly #registry: Registry
  /** What others reported since the registry was saved. They will not say it again after a crash. */
  #journal: Registration[]
  #isSaved = true

  constructor(parts: Parts, checkpoints: Checkpoints, context: Context) {
    this.#parts = parts
    this.#checkpoints = checkpoints
    this.#context = context
    this.#notifier = new Notifier(parts.links, parts.view)
    this.#registry = new Registry(checkpoints.load<SavedRegistry>('registry'))
    this.#journal = checkpoints.load<Registration[]>('journal') ?? []
    // A copy stored after the last checkpoint is known while it is held, but may be evicted before its children.
    const recovered = parts.node === parts.view.settings.topology.root ? parts.store.recovered : []
    const copies = recovered.flatMap((id) => parts.store.heads(id))
    const recent = [...this.#journal, ...copies.map((copy) => registrationOf(copy, copy.bornAt))]
    this.#register(recent.filter((registration) => !this.#registry.covers(registration)))
  }

  /** Returns the copy as it may be kept. */
  fetched(copy: Copy, sentAt: number): Copy {
    const { node, shard, view } = this.#parts
    const { root, shards } = view.settings.topology
    // A slice may be fetched by another shard than the one that hears of writes to its URL.
    if (node !== root || shard !== shardOf(idOf(copy.url), shards))
      return this.#notifier.fetched(copy, sentAt, this.#context)
    const overdue = this.#register([registrationOf(copy, sentAt)])
    if (overdue.length > 0) this.#notifier.outdate([], overdue, this.#context)
    return copy
  }

  /** Returns whether anything was purged. It rejects if the log could not be written. */
  async receive({ fetched, outdated, selectors }: Notices): Promise<boolean> {
    const { links, view, store } = this.#parts
    const unknown = fetched.filter((registration) => !this.#registry.covers(registration))
    const overdue = this.#register(fetched)
    if (unknown.length > 0) this.#record(unknown)
    if (overdue.length > 0) this.#notifier.outdate([], overdue, this.#context)
    const needed = outdated.flatMap(({ url, certain }) => {
      const selector = byAddress(addressOf(url))
      const isCached = certain || store.placement.holds(idOf(url))
      return isCached || this.#registry.needsPurge(urlIdOf(url), selector, Date.now()) ? [selector] : []
    })
    if (needed.length + selectors.length === 0) return false
    const askedAt = Date.now()
    const update = await links.call(links.purgeLog(), view.settings.shield.timeout * 0.8, (log, cursor) =>
      log.append(cursor, [...needed, ...selectors], false, 'shield', true),
    )
    view.absorb(update, askedAt)
    return true
  }

  /** Also sends again what the root has not yet been told. */
  secure(): void {
    this.#notifier.send(this.#context)
    if (!this.#isSaved) this.#save()
  }

  #save(): void {
    this.#checkpoints.save('registry', this.#registry.save())
    // The stored journal stays until the next is written, since replaying it does no harm.
    this.#journal = []
    this.#isSaved = true
  }

  #record(registrations: Registration[]): void {
    this.#journal.push(...registrations)
    if (this.#journal.length > LONGEST_JOURNAL) this.#save()
    else this.#checkpoints.save('journal', this.#journal)
  }

  #register(fetched: Notices['fetched']): Selector[] {
    this.#isSaved &&= fetched.length === 0
    return fetched.flatMap((registration) => this.#registry.register(registration, Date.now()) ?? [])
  }
}
