import type { Checkpoints } from '../durable/checkpoints.ts'
import { type Copy, usableUntil } from '../http/copy.ts'
import { addressOf, idOf, urlIdOf } from '../http/key.ts'
import type { Notices } from '../links/api.ts'
import { Notifier } from '../links/notifier.ts'
import { Registry, type SavedRegistry } from '../purge/registry.ts'
import { byAddress, type Selector } from '../purge/selectors.ts'
import type { Context } from '../tier/ask.ts'
import type { Parts } from './parts.ts'

/** At the root, decides which unsafe requests need a purge. Other shields tell the root what they fetch. */
export class Registrar {
  readonly #parts: Parts
  readonly #checkpoints: Checkpoints
  readonly #context: Context
  readonly #notifier: Notifier
  readonly #registry: Registry
  #isSaved = true

  constructor(parts: Parts, checkpoints: Checkpoints, context: Context) {
    this.#parts = parts
    this.#checkpoints = checkpoints
    this.#context = context
    this.#notifier = new Notifier(parts.links, parts.view)
    this.#registry = new Registry(checkpoints.load<SavedRegistry>('registry'))
  }

  fetched(copy: Copy, sentAt: number): void {
    const { node, view } = this.#parts
    if (node !== view.settings.topology.root) {
      this.#notifier.fetched(copy, sentAt, this.#context)
      return
    }
    const overdue = this.#register([{ urlId: urlIdOf(copy.url), usableUntil: usableUntil(copy), sentAt }])
    if (overdue.length > 0) this.#notifier.outdate([], overdue, this.#context)
  }

  /** Returns whether anything was purged. It rejects if the log could not be written. */
  async receive({ fetched, outdated, selectors }: Notices): Promise<boolean> {
    const { links, view, store } = this.#parts
    const overdue = this.#register(fetched)
    if (overdue.length > 0) this.#notifier.outdate([], overdue, this.#context)
    const needed = outdated.flatMap(({ url, certain }) => {
      const selector = byAddress(addressOf(url))
      const isCached = certain || store.placement.holds(idOf(url))
      return isCached || this.#registry.needsPurge(urlIdOf(url), selector, Date.now()) ? [selector] : []
    })
    if (needed.length + selectors.length === 0) return false
    const askedAt = Date.now()
    const news = await links.call(links.purgeLog(), view.settings.shield.timeout * 0.8, (log, cursor) =>
      log.append(cursor, [...needed, ...selectors], false, 'shield'),
    )
    view.absorb(news, askedAt)
    return true
  }

  /** Also sends again what the root has not yet been told. */
  secure(): void {
    this.#notifier.send(this.#context)
    if (!this.#isSaved) this.#checkpoints.save('registry', this.#registry.save())
    this.#isSaved = true
  }

  #register(fetched: Notices['fetched']): Selector[] {
    this.#isSaved &&= fetched.length === 0
    return fetched.flatMap((registration) => this.#registry.register(registration, Date.now()) ?? [])
  }
}
