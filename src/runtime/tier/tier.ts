import { suits, ttlOf, useOf } from '../../core/http/reuse.ts'
import { variantOf } from '../../core/http/vary.ts'
import { within } from '../../core/util/async.ts'
import { NO_BYTES } from '../../core/util/bytes.ts'
import { type Flight, Flights, type Landing, landingOf } from './flights.ts'
import { lead } from './lead.ts'
import { hasCredentials, Marks } from './marks.ts'
import type { TierPorts } from './ports.ts'
import { type CacheRequest, type Context, discardReply, type Reply, requesterOf } from './request.ts'
import { originErrorIn, Visit } from './visit.ts'

/** Others' fetches that one request waits for, before it fetches for itself. */
const MAX_WAITS = 3
/** A slow reply to a signed-in reader is likely that reader's own, such as a long poll. */
const PATIENCE_MS = { withCredentials: 5000, anonymous: 25_000 }
/** How long a reader waits for the origin when `stale-if-error` offers an alternative. */
const PATIENCE_WITH_STALE_MS = 5000

/** The read path of an edge or a shield: the store, then a fetch under way, then upstream. */
export class Tier {
  readonly #ports: TierPorts
  readonly #flights = new Flights()
  readonly #marks = new Marks()

  constructor(ports: TierPorts) {
    this.#ports = ports
  }

  isKnownUncacheable(request: CacheRequest): boolean {
    return this.#marks.get(request, Date.now()) === 'direct'
  }

  async serve(received: CacheRequest, context: Context): Promise<Reply> {
    let request = received
    let vary: string[] = []
    for (let waits = 0; ; waits++) {
      const finding = this.#ports.store.find(request)
      // A shield's store answers at once, so no fill can end between its miss and the look at the flights.
      const found = finding instanceof Promise ? await finding : finding
      const visit = new Visit(this.#ports, request, context, found.held)
      const name = this.#flightName(request, waits > 0 ? vary : (found.vary ?? vary))
      const hit = this.#hit(visit, name)
      if (hit) return hit
      const flight = waits < MAX_WAITS ? this.#joinable(request, name) : undefined
      if (!flight) return this.#miss(visit, name).finally(() => visit.release())
      const wasLate = flight.landed
      const joinedAt = Date.now()
      const landing = await landingOf(flight, joinedAt)
      // The origin may have broken off for that request alone, so only a second failure is shared.
      const isDoubted = landing.kind === 'failure' && !landing.timedOut && waits === 0
      const reply = isDoubted ? undefined : await this.#follow(visit, landing, wasLate)
      visit.release()
      if (reply) return reply
      if (landing.kind === 'retry')
        request = { ...request, waited: (request.waited ?? 0) + Date.now() - joinedAt }
      if (landing.kind !== 'shared') continue
      vary = landing.copy.vary
      // The copy was for us and still of no use, so waiting for the next is pointless.
      if (suits(landing.copy, requesterOf(request))) waits = MAX_WAITS
    }
  }

  /** Serves an ask for its effect on the store, and returns when the body is there. */
  async fill(request: CacheRequest): Promise<Reply> {
    const work: Promise<unknown>[] = []
    const reply = await this.serve(request, { waitUntil: (promise) => work.push(promise) })
    discardReply(reply)
    await Promise.allSettled(work)
    return reply
  }

  #flightName(request: CacheRequest, vary: string[]): string {
    const authorized = request.identity === 'authorization'
    const lane = this.#ports.laneOf?.(request) ?? ''
    return `${lane} ${authorized} ${variantOf(vary, requesterOf(request))} ${request.key}`
  }

  #hit(visit: Visit, name: string): Reply | undefined {
    const { request, copy, context } = visit
    if (!copy) return undefined
    const now = Date.now()
    const purgeState = visit.purgeStateOf(copy)
    const use = useOf(copy, purgeState, request.directives, now)
    if (use === 'revalidate') return undefined
    if (use !== 'fresh') this.#ports.count('stale')
    if (use === 'stale-while-revalidate' && !this.#flights.find(name, now)) {
      context.waitUntil(
        this.fill({
          ...request,
          held: undefined,
          cover: undefined,
          background: true,
          directives: { noStale: true },
        }),
      )
    }
    const hop = { cache: this.#ports.name, ttl: ttlOf(copy, purgeState, now) }
    return {
      kind: 'copy',
      copy: this.#ports.log.restamped(copy),
      body: visit.take()?.body,
      trail: [use === 'fresh' ? hop : { ...hop, detail: use }],
      hitAs: this.#ports.isEdge ? undefined : request.role,
    }
  }

  #joinable(request: CacheRequest, name: string): Flight | undefined {
    const now = Date.now()
    if (request.directives.onlyIfCached || request.directives.maxAge === 0 || this.#marks.get(request, now))
      return undefined
    if (
      request.waited &&
      request.waited >= PATIENCE_MS[hasCredentials(request) ? 'withCredentials' : 'anonymous']
    )
      return undefined
    const flight = this.#flights.find(name, now)
    const { log } = this.#ports
    if (!flight || request.seq > Math.max(log.seq, flight.seq)) return undefined
    return log.mayConcern(request.url, flight.seq) ? undefined : flight
  }

  async #miss(visit: Visit, name: string): Promise<Reply> {
    const { request } = visit
    if (request.directives.onlyIfCached) {
      // An edge may still ask its shield. Nobody is to wait for a fetch that will not go to the origin.
      return this.#ports.isEdge
        ? this.#fetch(visit, undefined, false)
        : { kind: 'absent', trail: [visit.forwarded()] }
    }
    const mark = this.#marks.get(request, Date.now())
    // The edge fetches a range that cannot be cached as the client wrote it, not as a slice.
    if (mark === 'sliced' || (mark === 'direct' && request.slice)) {
      return { kind: 'pass', mark, trail: [visit.forwarded()] }
    }
    return this.#orOwnFetch(visit, await this.#fetch(visit, mark ? undefined : name, mark === 'direct'))
  }

  #orOwnFetch(visit: Visit, reply: Reply): Reply | Promise<Reply> {
    const isOurs =
      this.#ports.isEdge && reply.kind === 'pass' && reply.mark !== 'sliced' && !visit.request.slice
    return isOurs ? this.#fetch(visit, undefined, true) : reply
  }

  async #fetch(visit: Visit, name: string | undefined, direct: boolean): Promise<Reply> {
    const flight = this.#flights.start(name, Math.max(this.#ports.log.seq, visit.request.seq), Date.now())
    const leading = lead(visit, flight, this.#marks, direct)
    visit.context.waitUntil(leading.then(({ done }) => done).finally(() => this.#flights.end(name, flight)))
    if (visit.mayServeStale('error') && !(await within(PATIENCE_WITH_STALE_MS, leading))) {
      const serveStale = visit.serveStale('error', [])
      if (serveStale) {
        visit.context.waitUntil(leading.then(({ reply }) => discardReply(reply)))
        return serveStale
      }
    }
    return (await leading).reply
  }

  /** The reply for a request that waited, or undefined if it has to look again. */
  async #follow(visit: Visit, landing: Landing, wasLate: boolean): Promise<Reply | undefined> {
    const { request } = visit
    if (landing.kind === 'retry') return visit.serveStale('error', [])
    if (landing.kind === 'redirect' && request.role !== 'home') return undefined
    if (landing.kind !== 'shared') {
      const reply = { ...landing, trail: [visit.forwarded()] }
      return visit.serveStale(originErrorIn(reply), []) ?? this.#orOwnFetch(visit, reply)
    }
    const { copy } = landing
    if (!suits(copy, requesterOf(request))) return undefined
    const askerHasIt = request.held?.bodyId === copy.bodyId
    const body = askerHasIt ? NO_BYTES : await landing.open()
    const purgeState = visit.purgeStateOf(copy)
    // A reply that came while we waited is as good as our own would be, even if it is already stale.
    const isCurrent = !wasLate && purgeState.kind === 'clean' && !request.directives.noStale
    const trail = [visit.forwarded({ collapsed: true })]
    const reply: Reply = { kind: 'copy', copy, body: askerHasIt ? undefined : body, trail }
    if (!body || !(isCurrent || useOf(copy, purgeState, request.directives, Date.now()) !== 'revalidate')) {
      discardReply(reply)
      return undefined
    }
    this.#ports.count('collapsed')
    this.#ports.collapsed?.(request)
    return reply
  }
}
