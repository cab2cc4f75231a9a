import { shardOf } from '../../core/http/key.ts'
import { exchangeInterval } from '../../core/settings/pacing.ts'
import { sleep } from '../../core/util/async.ts'
import { Latch } from '../../core/util/latch.ts'
import type { EdgeReport, Offer, Opened, Session } from '../rpc/api.ts'
import { Outbox } from '../rpc/batches.ts'
import { type CacheRequest, type Context, keptAlive, partOf, type Reply } from '../tier/request.ts'
import type { Parts } from './parts.ts'
import { SharedView } from './shared-view.ts'

/** While the log cannot be reached, a request waits this long to see if it is back. */
const OUTAGE_PATIENCE_MS = 250
/** A report goes to one shield until it arrives, or it could count twice. After this many tries it is lost. */
const MAX_ATTEMPTS = 24

export interface ExchangeParts extends Parts {
  /** The node to report to: the home, or the root if every node is drained. */
  node(): string
  pull(offers: Offer[]): Promise<unknown>
}

interface Destination {
  node: string
  shard: number
}

/**
 * An edge's calls to its shield apart from misses: counts go up; purges, settings and offers come down. An
 * idle edge's request opens a session, in which its counts then follow at no further charge.
 */
export class Exchange {
  readonly #parts: ExchangeParts
  readonly #shared: SharedView
  readonly #outbox = new Outbox<EdgeReport>()
  readonly #offeredUpTo = new Map<string, number>()
  /** A stub belongs to the request that got it. */
  readonly #sessions = new WeakMap<Context, Destination & { session: Session }>()
  #route: (Destination & { attempts: number }) | undefined
  #turn: number | undefined
  #running: { done: Latch; since: number } | undefined
  #reporting: Latch | undefined
  #startedAt = 0
  #plannedFor = 0
  #failed = false
  /** A URL on the site, under whose host the view is shared. */
  #site: string | undefined

  constructor(parts: ExchangeParts) {
    this.#parts = parts
    this.#shared = new SharedView(parts.view, parts.env)
  }

  /** Whether the view honours every purge that the promise covers for a request at this time. */
  isCurrent(now: number, ruleLag = 0): boolean {
    const { view } = this.#parts
    return view.isYoungerThan(Math.max(view.maxLag, ruleLag), now)
  }

  /** Takes what another isolate of this data centre last heard. */
  loadShared(url: string): Promise<void> {
    this.#site = url
    return this.#shared.load(url)
  }

  /** Whether a call to the shield is under way, or the last one failed. */
  get isSettling(): boolean {
    return this.#running !== undefined || this.#failed
  }

  /** Returns whether the view is then current. `id` is the object asked for, whose shard will get its count. */
  async makeCurrent(context: Context, id?: number): Promise<boolean> {
    const arrivedAt = Date.now()
    // A call that was already under way may have begun too long before this request.
    for (let round = 0; round < 2 && !this.isCurrent(arrivedAt); round++) {
      const checking = this.#join(context, () => this.#check(context, id))
      await keptAlive(context, checking.wait(this.#failed ? OUTAGE_PATIENCE_MS : this.#longest()))
      if (this.#failed) break
    }
    return this.isCurrent(arrivedAt)
  }

  /** A miss and a check in one call to the home shield. Undefined if the miss is to be tried the usual way. */
  async fetchAndCheck(request: CacheRequest, context: Context): Promise<Reply | undefined> {
    const { links, view } = this.#parts
    const to = {
      node: this.#parts.node(),
      shard: shardOf(request.id, view.settings.topology.shards, partOf(request)),
    }
    const askedAt = Date.now()
    return links.serve(links.shield(to.node, to.shard), request, (opened) => {
      this.#opened(opened, to, askedAt, context)
      this.#share(context)
    })
  }

  /** Makes sure that this request is reported, even if no other follows it. */
  plan(context: Context, now: number, url: string): void {
    const { view, reporter, notifier } = this.#parts
    if (this.#sessions.has(context)) this.#reportInSession(context)
    if (now < this.#plannedFor || view.savingLevel > 0) return
    this.#site = url
    const interval = exchangeInterval(view.settings)
    this.#plannedFor = Math.max(this.#startedAt + interval, now + interval / 10)
    const isNeeded = (): boolean =>
      !reporter.isEmpty || this.#outbox.isWaiting || notifier.hasBacklog || this.#failed
    context.waitUntil(sleep(this.#plannedFor - now).then(() => (isNeeded() ? this.now(context) : undefined)))
  }

  async now(context: Context): Promise<void> {
    // One that is under way took its report before the latest requests were counted.
    for (const under of [this.#running?.done, this.#reporting])
      if (under) await keptAlive(context, under.wait(this.#longest()))
    await keptAlive(context, this.#join(context, () => this.#report(context, false)).wait(this.#longest()))
  }

  #reportInSession(context: Context): void {
    const done = new Latch()
    this.#reporting = done
    context.waitUntil(this.#report(context, true).finally(() => done.set(true)))
  }

  #longest(): number {
    return 2.5 * this.#parts.view.settings.shield.timeout
  }

  #join(context: Context, call: () => Promise<void>): Latch {
    const now = Date.now()
    // The request that began it may have been ended by the runtime.
    if (this.#running && now - this.#running.since < this.#longest()) return this.#running.done
    this.#startedAt = now
    const done = new Latch()
    this.#running = { done, since: now }
    context.waitUntil(
      this.#run(context, call).finally(() => {
        if (this.#running?.done === done) this.#running = undefined
        done.set(true)
      }),
    )
    return done
  }

  async #run(context: Context, call: () => Promise<void>): Promise<void> {
    const { view, links, notifier } = this.#parts
    const startedAt = Date.now()
    notifier.send(context)
    await call()
    if (!view.isYoungerThan(view.settings.purge.maxLag / 2, startedAt)) {
      const askedAt = Date.now()
      const update = await links.attempt(links.purgeLog(), (log, cursor) => log.read(cursor, 'edge'))
      if (update) view.absorb(update.value, askedAt)
    }
    this.#failed = !this.isCurrent(startedAt)
    if (!this.#failed) this.#share(context)
  }

  #share(context: Context): void {
    if (this.#site) context.waitUntil(this.#shared.save(this.#site))
  }

  /** Shards take turns, so that no one object hears from every isolate of its node. */
  #nextShard(): number {
    this.#turn = (this.#turn ?? Math.floor(Math.random() * 1024)) + 1
    return this.#turn % this.#parts.view.settings.topology.shards
  }

  async #check(context: Context, id: number | undefined): Promise<void> {
    const { links, view } = this.#parts
    const shard = id === undefined ? this.#nextShard() : shardOf(id, view.settings.topology.shards)
    const to = { node: this.#parts.node(), shard }
    const askedAt = Date.now()
    const opened = await links.check(links.shield(to.node, to.shard))
    if (opened) this.#opened(opened, to, askedAt, context)
  }

  #opened({ update, session }: Opened, to: Destination, askedAt: number, context: Context): void {
    this.#parts.view.absorb(update, askedAt)
    this.#startedAt = askedAt
    if (!session) return
    this.#sessions.get(context)?.session[Symbol.dispose]?.()
    this.#sessions.set(context, { ...to, session })
  }

  async #report(context: Context, inSession: boolean): Promise<void> {
    const { view, links, reporter } = this.#parts
    const open = inSession ? this.#sessions.get(context) : undefined
    if (open) this.#sessions.delete(context)
    // An earlier report has yet to reach its own shield, and the planned exchange will see to both.
    if (open && this.#route) return open.session[Symbol.dispose]?.()
    this.#route ??= {
      node: open?.node ?? this.#parts.node(),
      shard: open?.shard ?? this.#nextShard(),
      attempts: 0,
    }
    const route = this.#route
    const shield = links.shield(route.node, route.shard)
    const batch = this.#outbox.next(() => reporter.take())
    const askedAt = Date.now()
    const answer = await links.attempt(shield, (stub, cursor) =>
      (open?.session ?? stub).exchange(cursor, batch, this.#offeredUpTo.get(shield.name) ?? 0),
    )
    open?.session[Symbol.dispose]?.()
    if ((answer || ++route.attempts === MAX_ATTEMPTS) && this.#route === route) {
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
