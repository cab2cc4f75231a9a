import { sleep } from '../../core/util/async.ts'
import { Latch } from '../../core/util/latch.ts'
import type { EdgeReport, Offer } from '../rpc/api.ts'
import { Outbox } from '../rpc/batches.ts'
import type { Links } from '../rpc/links.ts'
import type { Notifier } from '../rpc/notifier.ts'
import type { View } from '../rpc/view.ts'
import { type Context, keptAlive } from '../tier/request.ts'
import type { Reporter } from './reporter.ts'

/** Background work lasts 30 s past a reply, and the exchange itself needs some of that. */
const LONGEST_INTERVAL_MS = 10_000
/** While the log cannot be reached, a request waits this long to see if it is back. */
const OUTAGE_PATIENCE_MS = 250
/** A report goes to one shield until it arrives, or it could count twice. After this many tries it is lost. */
const MAX_ATTEMPTS = 24

export interface ExchangeParts {
  view: View
  links: Links
  reporter: Reporter
  notifier: Notifier
  /** The node to report to: the home, or the root if every node is drained. */
  node(): string
  pull(offers: Offer[]): Promise<unknown>
}

/** An edge's one periodic call: counts go up; purges, settings and offers come down. */
export class Exchange {
  readonly #parts: ExchangeParts
  readonly #outbox = new Outbox<EdgeReport>()
  readonly #offeredUpTo = new Map<string, number>()
  #route: { node: string; shard: number; attempts: number } | undefined
  #turn: number | undefined
  #running: { done: Latch; since: number } | undefined
  #startedAt = 0
  #plannedFor = 0
  #failed = false

  constructor(parts: ExchangeParts) {
    this.#parts = parts
  }

  isCurrent(now: number): boolean {
    const { view } = this.#parts
    return view.isYoungerThan(view.settings.purge.maxLag, now)
  }

  /** Returns whether the view now honours every purge that the promise covers for this request. */
  async makeCurrent(context: Context): Promise<boolean> {
    const arrivedAt = Date.now()
    // An exchange that was already under way may have begun too long before this request.
    for (let round = 0; round < 2 && !this.isCurrent(arrivedAt); round++) {
      await keptAlive(context, this.#join(context).wait(this.#failed ? OUTAGE_PATIENCE_MS : this.#longest()))
      if (this.#failed) break
    }
    return this.isCurrent(arrivedAt)
  }

  /** Makes sure that an exchange follows this request, even if no other request does. */
  plan(context: Context, now: number): void {
    if (now < this.#plannedFor) return
    const interval = Math.min(this.#parts.view.settings.purge.maxLag / 2, LONGEST_INTERVAL_MS)
    this.#plannedFor = Math.max(this.#startedAt + interval, now + interval / 10)
    context.waitUntil(sleep(this.#plannedFor - now).then(() => this.now(context)))
  }

  async now(context: Context): Promise<void> {
    // One that is under way took its report before the latest requests were counted.
    if (this.#running) await this.#running.done.wait(this.#longest())
    await this.#join(context).wait(this.#longest())
  }

  #longest(): number {
    return 2.5 * this.#parts.view.settings.shield.timeout
  }

  #join(context: Context): Latch {
    const now = Date.now()
    // The request that began it may have been ended by the runtime.
    if (this.#running && now - this.#running.since < this.#longest()) return this.#running.done
    this.#startedAt = now
    const done = new Latch()
    this.#running = { done, since: now }
    context.waitUntil(
      this.#run(context).finally(() => {
        if (this.#running?.done === done) this.#running = undefined
        done.set(true)
      }),
    )
    return done
  }

  async #run(context: Context): Promise<void> {
    const { view, links, notifier } = this.#parts
    const startedAt = Date.now()
    notifier.send(context)
    await this.#report(context)
    if (!view.isYoungerThan(view.settings.purge.maxLag / 2, startedAt)) {
      const askedAt = Date.now()
      const update = await links.attempt(links.purgeLog(), (log, cursor) => log.read(cursor, 'edge'))
      if (update) view.absorb(update.value, askedAt)
    }
    this.#failed = !this.isCurrent(startedAt)
  }

  async #report(context: Context): Promise<void> {
    const { view, links, reporter } = this.#parts
    // Shards take turns, so that no one object hears from every isolate of its node.
    this.#turn = (this.#turn ?? Math.floor(Math.random() * 1024)) + 1
    this.#route ??= {
      node: this.#parts.node(),
      shard: this.#turn % view.settings.topology.shards,
      attempts: 0,
    }
    const route = this.#route
    const shield = links.shield(route.node, route.shard)
    const batch = this.#outbox.next(() => reporter.take())
    const askedAt = Date.now()
    const answer = await links.attempt(shield, (stub, cursor) =>
      stub.exchange(cursor, batch, this.#offeredUpTo.get(shield.name) ?? 0),
    )
    if (answer || ++route.attempts === MAX_ATTEMPTS) {
      this.#outbox.acknowledge(batch)
      this.#route = undefined
    }
    if (!answer) return
    view.absorb(answer.value, askedAt)
    const { offers } = answer.value
    const last = offers.at(-1)
    if (!last) return
    this.#offeredUpTo.set(shield.name, last.at)
    context.waitUntil(this.#parts.pull(offers))
  }
}
