import { headerOf, readerOf } from '../../core/http/headers.ts'
import { suits, ttlOf, useOf } from '../../core/http/reuse.ts'
import { variantOf } from '../../core/http/vary.ts'
import { within } from '../../core/util/async.ts'
import { NO_BYTES } from '../../core/util/bytes.ts'
import { type Ask, type Context, discardReply, type Reply } from './ask.ts'
import { type Flight, Flights, type Landing, landingOf } from './flights.ts'
import { lead } from './lead.ts'
import { hasCredentials, Marks } from './marks.ts'
import type { Surroundings } from './surroundings.ts'
import { troubleIn, Visit } from './visit.ts'

/** Others' fetches that one request waits for, before it fetches for itself. */
const MAX_WAITS = 3
/** A slow reply to a signed-in reader is likely that reader's own, such as a long poll. */
const PATIENCE_MS = { withCredentials: 5000, anonymous: 25_000 }
/** How long a reader waits for the origin when `stale-if-error` offers an alternative. */
const PATIENCE_WITH_STALE_MS = 5000

/** The read path of an edge or a shield: the store, then a fetch under way, then upstream. */
export class Tier {
  readonly #around: Surroundings
  readonly #flights = new Flights()
  readonly #marks = new Marks()

  constructor(around: Surroundings) {
    this.#around = around
  }

  isKnownUncacheable(ask: Ask): boolean {
    return this.#marks.get(ask, Date.now()) === 'direct'
  }

  async serve(asked: Ask, context: Context): Promise<Reply> {
    let ask = asked
    let vary: string[] = []
    for (let waits = 0; ; waits++) {
      const finding = this.#around.store.find(ask)
      // A shield's store answers at once, so no fill can end between its miss and the look at the flights.
      const found = finding instanceof Promise ? await finding : finding
      const visit = new Visit(this.#around, ask, context, found.held)
      const name = this.#flightName(ask, waits > 0 ? vary : (found.vary ?? vary))
      const hit = this.#hit(visit, name)
      if (hit) return hit
      const flight = waits < MAX_WAITS ? this.#joinable(ask, name) : undefined
      if (!flight) return this.#miss(visit, name).finally(() => visit.release())
      const wasLate = flight.landed
      const joinedAt = Date.now()
      const landing = await landingOf(flight, joinedAt)
      // The origin may have broken off for that request alone, so only a second failure is shared.
      const isDoubted = landing.kind === 'failure' && !landing.timedOut && waits === 0
      const reply = isDoubted ? undefined : await this.#follow(visit, landing, wasLate)
      visit.release()
      if (reply) return reply
      if (landing.kind === 'retry') ask = { ...ask, waited: (ask.waited ?? 0) + Date.now() - joinedAt }
      if (landing.kind !== 'shared') continue
      vary = landing.copy.vary
      // The copy was for us and still of no use, so waiting for the next is pointless.
      if (suits(landing.copy, readerOf(ask.headers))) waits = MAX_WAITS
    }
  }

  /** Serves an ask for its effect on the store, and returns when the body is there. */
  async fill(ask: Ask): Promise<Reply> {
    const work: Promise<unknown>[] = []
    const reply = await this.serve(ask, { waitUntil: (promise) => work.push(promise) })
    discardReply(reply)
    await Promise.allSettled(work)
    return reply
  }

  #flightName(ask: Ask, vary: string[]): string {
    const authorized = headerOf(ask.headers, 'authorization') !== undefined
    const lane = this.#around.laneOf?.(ask) ?? ''
    return `${lane} ${authorized} ${variantOf(vary, readerOf(ask.headers))} ${ask.key}`
  }

  #hit(visit: Visit, name: string): Reply | undefined {
    const { ask, copy, context } = visit
    if (!copy) return undefined
    const now = Date.now()
    const standing = visit.standingOf(copy)
    const use = useOf(copy, standing, ask.wishes, now)
    if (use === 'revalidate') return undefined
    if (use !== 'fresh') this.#around.count('stale')
    if (use === 'stale-while-revalidate' && !this.#flights.find(name, now)) {
      context.waitUntil(this.fill({ ...ask, held: undefined, background: true, wishes: { noStale: true } }))
    }
    const hop = { cache: this.#around.name, ttl: ttlOf(copy, standing, now) }
    return {
      kind: 'copy',
      copy: this.#around.log.restamped(copy),
      body: visit.take()?.body,
      trail: [use === 'fresh' ? hop : { ...hop, detail: use }],
      hitAs: this.#around.isEdge ? undefined : ask.role,
    }
  }

  #joinable(ask: Ask, name: string): Flight | undefined {
    const now = Date.now()
    if (ask.wishes.onlyIfCached || ask.wishes.maxAge === 0 || this.#marks.get(ask, now)) return undefined
    if (ask.waited && ask.waited >= PATIENCE_MS[hasCredentials(ask) ? 'withCredentials' : 'anonymous'])
      return undefined
    const flight = this.#flights.find(name, now)
    const { log } = this.#around
    if (!flight || ask.seq > Math.max(log.seq, flight.seq)) return undefined
    return log.mayConcern(ask.url, flight.seq) ? undefined : flight
  }

  async #miss(visit: Visit, name: string): Promise<Reply> {
    const { ask } = visit
    if (ask.wishes.onlyIfCached) {
      // An edge may still ask its shield. Nobody is to wait for a fetch that will not go to the origin.
      return this.#around.isEdge
        ? this.#fetch(visit, undefined, false)
        : { kind: 'absent', trail: [visit.forwarded()] }
    }
    const mark = this.#marks.get(ask, Date.now())
    // The edge fetches a range that cannot be cached as the client wrote it, not as a slice.
    if (mark === 'sliced' || (mark === 'direct' && ask.slice)) {
      return { kind: 'pass', mark, trail: [visit.forwarded()] }
    }
    return this.#orOwnFetch(visit, await this.#fetch(visit, mark ? undefined : name, mark === 'direct'))
  }

  #orOwnFetch(visit: Visit, reply: Reply): Reply | Promise<Reply> {
    const isOurs = this.#around.isEdge && reply.kind === 'pass' && reply.mark !== 'sliced' && !visit.ask.slice
    return isOurs ? this.#fetch(visit, undefined, true) : reply
  }

  async #fetch(visit: Visit, name: string | undefined, direct: boolean): Promise<Reply> {
    const flight = this.#flights.start(name, Math.max(this.#around.log.seq, visit.ask.seq), Date.now())
    const leading = lead(visit, flight, this.#marks, direct)
    visit.context.waitUntil(leading.then(({ done }) => done).finally(() => this.#flights.end(name, flight)))
    if (visit.mayStandIn('error') && !(await within(PATIENCE_WITH_STALE_MS, leading))) {
      const standIn = visit.standIn('error', [])
      if (standIn) {
        visit.context.waitUntil(leading.then(({ reply }) => discardReply(reply)))
        return standIn
      }
    }
    return (await leading).reply
  }

  /** The reply for a request that waited, or undefined if it has to look again. */
  async #follow(visit: Visit, landing: Landing, wasLate: boolean): Promise<Reply | undefined> {
    const { ask } = visit
    if (landing.kind === 'retry') return visit.standIn('error', [])
    if (landing.kind === 'redirect' && ask.role !== 'home') return undefined
    if (landing.kind !== 'shared') {
      const reply = { ...landing, trail: [visit.forwarded()] }
      return visit.standIn(troubleIn(reply), []) ?? this.#orOwnFetch(visit, reply)
    }
    const { copy } = landing
    if (!suits(copy, readerOf(ask.headers))) return undefined
    const askerHasIt = ask.held?.bodyId === copy.bodyId
    const body = askerHasIt ? NO_BYTES : await landing.open()
    const standing = visit.standingOf(copy)
    // A reply that came while we waited is as good as our own would be, even if it is already stale.
    const isCurrent = !wasLate && standing.kind === 'clean' && !ask.wishes.noStale
    const trail = [visit.forwarded({ collapsed: true })]
    const reply: Reply = { kind: 'copy', copy, body: askerHasIt ? undefined : body, trail }
    if (!body || !(isCurrent || useOf(copy, standing, ask.wishes, Date.now()) !== 'revalidate')) {
      discardReply(reply)
      return undefined
    }
    this.#around.count('collapsed')
    this.#around.collapsed?.(ask)
    return reply
  }
}
