import { Entries, type Entry } from '../../core/lookup/entry.ts'
import { ALLOWANCES } from '../../core/settings/allowances.ts'
import { EdgeStore } from './edge-store.ts'
import { type DataCentre, Exchange, type Session } from './exchange.ts'
import { type Answer, answerOf } from './front.ts'
import { bytesOf, type Copy, type Item, type Served } from './origin.ts'
import type { Reply, Shield } from './shield.ts'
import type { World } from './world.ts'

/** What a reader's request has beside its object. */
interface Visit {
  /** The page that the object is, or is an asset of. */
  page: number
  isAsset: boolean
  /** The item whose miss shares its call with a check. */
  checkedWith?: Item
}

/** One isolate of the Worker: the read path of an edge. */
export class Isolate {
  readonly #world: World
  readonly #dataCentre: DataCentre
  readonly #store: EdgeStore
  readonly #exchange: Exchange
  readonly #entries: Entries
  readonly #flights = new Map<number, Promise<Served>>()

  constructor(world: World, dataCentre: DataCentre, salt: number) {
    this.#world = world
    this.#dataCentre = dataCentre
    this.#store = new EdgeStore(world, dataCentre.cache)
    this.#exchange = new Exchange(world, dataCentre, salt, (id, from) => this.#pull(id, from))
    this.#entries = new Entries(salt)
  }

  serve(item: Item, referer: Item | undefined): Answer | Promise<Answer> {
    const { clock, origin } = this.#world
    const exchange = this.#exchange
    const visit = { page: (referer ?? item).id, isAsset: referer !== undefined }
    if (exchange.isCurrent(clock.now, item.purgeLag)) return this.#answer(item, visit, undefined)
    const first = this.#isSliced(item) ? (origin.slicesOf(item)[0] as Item) : item
    if (this.#mayGoAhead(first))
      return this.#answer(
        item,
        { ...visit, checkedWith: first },
        this.#world.shield(this.#dataCentre.home, first.shard),
      )
    return new Promise<Session>((resolve) =>
      exchange.makeCurrent(item.shard, (session) => clock.at(clock.now, () => resolve(session))),
    ).then((session) => this.#answer(item, visit, session))
  }

  passBy(): void {
    const exchange = this.#exchange
    if (exchange.isCurrent(this.#world.clock.now)) exchange.served()
    else exchange.makeCurrent(undefined, exchange.served)
  }

  #isSliced({ size }: Item): boolean {
    return size > this.#world.settings.http.maxObjectSize
  }

  /** Whether the request is bound for the home shield, whatever the purge log says. */
  #mayGoAhead({ id }: Item): boolean {
    const { purge, lookup } = this.#world.settings
    const isPlain = purge.whenUnreachable === 'serve' && lookup !== 'redirect'
    return isPlain && !this.#exchange.isSettling && !this.#flights.has(id) && !this.#store.hasFresh(id)
  }

  #answer(item: Item, visit: Visit, session: Session): Answer | Promise<Answer> {
    const answer = this.#isSliced(item)
      ? this.#inSlices(item, visit)
      : answerOf(this.#world, this.#lookUp(item, visit))
    const report = (answered: Answer): Answer => {
      this.#exchange.served(session)
      return answered
    }
    return answer instanceof Promise ? answer.then(report) : report(answer)
  }

  /** The first slice sets the latency. The request is a miss if the origin sends any part. */
  async #inSlices(whole: Item, visit: Visit): Promise<Answer> {
    const { origin, settings } = this.#world
    const throughEdge = ALLOWANCES[settings.plan].slices * settings.http.sliceSize
    let first: Answer | undefined
    let sent = 0
    let missed = false
    for (const slice of origin.slicesOf(whole)) {
      const served = sent < throughEdge ? this.#lookUp(slice, visit) : this.#fromShields(slice, visit)
      const answer = await answerOf(this.#world, served)
      first ??= answer
      missed ||= answer.source === 'origin'
      sent += bytesOf(slice) / whole.weight
    }
    const rest = Math.round(whole.size - sent)
    if (rest > 0) origin.send(rest, whole.weight)
    const { source, at } = first as Answer
    return { source: missed || rest > 0 ? 'origin' : source, at }
  }

  #lookUp(item: Item, visit: Visit): Served | Promise<Served> {
    const { id } = item
    const held = this.#store.find(id)
    if (held && held.expiresAt > this.#world.clock.now) {
      this.#exchange.countHit(item)
      return { copy: held, source: 'edge' }
    }
    const flight = this.#flights.get(id)
    if (flight !== undefined) {
      return flight.then(({ copy }) => {
        this.#exchange.countHit(item)
        return { copy, source: 'collapsed' }
      })
    }
    const fetching = this.#fetch(item, visit, held)
    this.#flights.set(id, fetching)
    return fetching
  }

  async #fetch(item: Item, visit: Visit, held: Copy | undefined): Promise<Served> {
    const served = await this.#fromShields(item, visit, held)
    this.#flights.delete(item.id)
    this.#store.keep(served.copy)
    return served
  }

  async #fromShields(item: Item, { page, isAsset, checkedWith }: Visit, held?: Copy): Promise<Served> {
    const { settings, tally, clock } = this.#world
    const { home } = this.#dataCentre
    const entry = this.#entries.choose(settings, home, String(page), isAsset, clock.now)
    const isCheck = checkedWith === item
    const askedAt = clock.now
    // In a sampled run, the requests that this one stands for pass by, and are billed for their own checks.
    let reply = await this.#ask(entry, item, held, isCheck ? 1 : item.weight)
    if (isCheck) this.#exchange.checkedWithMiss(askedAt)
    let { node } = entry
    while ('redirect' in reply) {
      tally.counts.redirects += item.weight
      node = reply.redirect
      reply = await this.#ask({ node, role: 'redirected' }, item, held, item.weight)
    }
    if (settings.lookup === 'redirect' && entry.role === 'home')
      this.#entries.served(String(page), node, clock.now)
    tally.counts.linkBytes += bytesOf(item)
    return node !== entry.node && reply.source === 'shield' ? { ...reply, source: 'neighbour' } : reply
  }

  #ask({ node, role }: Entry, item: Item, held: Copy | undefined, calls: number): Promise<Reply> {
    const world = this.#world
    const { home, toHome } = this.#dataCentre
    const shield = world.shield(node, item.shard)
    const serve = (): Reply | Promise<Reply> => {
      shield.meter.called(calls)
      return shield.serve(item, role, undefined, held)
    }
    return world.across(toHome + world.roundTrip(home, node), serve, shield.meter)
  }

  #pull(id: number, home: Shield): void {
    if (this.#store.hasFresh(id)) return
    const { tally } = this.#world
    const send = (reply: (copy: Copy | undefined) => void): void => reply(home.export(id))
    this.#world.call(this.#dataCentre.toHome, home.meter, send, (copy) => {
      if (!copy) return
      this.#store.keep(copy)
      tally.counts.linkBytes += bytesOf(copy.item)
      tally.counts.offersPulled += copy.item.weight
    })
  }
}
