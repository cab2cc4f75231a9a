import { mayShare } from '../../core/http/sharing.ts'
import { Entries } from '../../core/lookup/entry.ts'
import { routeFor } from '../../core/settings/rules.ts'
import { type Coordinates, homeOf } from '../../core/settings/topology.ts'
import { mapConcurrently } from '../../core/util/async.ts'
import type { Offer, Refresh } from '../rpc/api.ts'
import { fetchesAtEdge } from '../tier/edge-fetch.ts'
import { edgeFetchOf, type OriginAccess } from '../tier/origin.ts'
import { fetchFromOrigin } from '../tier/origin-fetch.ts'
import type { Fetched } from '../tier/ports.ts'
import {
  backgroundRequest,
  type CacheRequest,
  type Context,
  discardReply,
  type Reply,
  requesterOf,
} from '../tier/request.ts'
import { resumable } from '../tier/resume.ts'
import { Tier } from '../tier/tier.ts'
import { Exchange } from './exchange.ts'
import { accessTo, type Parts } from './parts.ts'
import { EdgeStore } from './store.ts'
import { fetchFromShields } from './upstream.ts'

/** A request may have six calls waiting at once, and its own come first. */
const PULLS_AT_ONCE = 3

/** Where an isolate runs. */
export interface DataCentre {
  colo: string
  place?: Coordinates
}

/** The coordinates in `cf` are the visitor's, so they say nothing of the data centre. */
export function dataCentreOf(request: Request, place?: Coordinates): DataCentre {
  const cf = request.cf as IncomingRequestCfProperties | undefined
  return { colo: /^[A-Z0-9]{3,8}$/.test(cf?.colo ?? '') && cf ? cf.colo : 'UNKNOWN', place }
}

/** Brings objects to an edge: for a miss, and when its shield offers them. */
export class EdgeTier {
  readonly tier: Tier
  readonly exchange: Exchange
  readonly store: EdgeStore
  readonly #parts: Parts
  readonly #dataCentre: DataCentre
  readonly #entries = new Entries(Math.floor(Math.random() * 2 ** 32))

  constructor(parts: Parts, dataCentre: DataCentre) {
    this.#parts = parts
    this.#dataCentre = dataCentre
    this.exchange = new Exchange({
      ...parts,
      node: () => this.home() ?? parts.view.settings.topology.root,
      pull: (offers) => this.pull(offers),
      refresh: (refreshes) => this.#refresh(refreshes),
    })
    this.store = new EdgeStore(parts.memory, parts.view.log)
    this.tier = new Tier({
      name: parts.name,
      isEdge: true,
      store: this.store,
      log: parts.view.log,
      settings: () => parts.view.settings,
      count: parts.reporter.count,
      upstream: (request, via, context) => this.#fetch(request, via, context),
    })
  }

  home(): string | undefined {
    const { topology, drained } = this.#parts.view.settings
    return homeOf(topology, drained, this.#dataCentre.colo, this.#dataCentre.place)?.name
  }

  pull(offers: Offer[]): Promise<unknown> {
    const { view, reporter } = this.#parts
    return mapConcurrently(offers, PULLS_AT_ONCE, async ({ url }) => {
      const route = routeFor(view.settings, url)
      if (typeof route === 'string') return
      const reply = await this.tier.fill(
        backgroundRequest(route, view.log.seq, { onlyIfCached: true, noStale: true }),
      )
      if (reply.trail.at(-1)?.stored) reporter.count('offers_pulled')
    })
  }

  /** Undefined if no shield answers. */
  async fromShields(
    request: CacheRequest,
    access: OriginAccess,
    context: Context,
  ): Promise<Reply | undefined> {
    const { view } = this.#parts
    const sent = this.#forShields(request, access, context)
    const reply = await fetchFromShields(
      (node, each) => this.exchange.fetch(node, each, context),
      view.settings,
      this.home(),
      this.#entries,
      sent,
    )
    // A shield lost its way back to this edge.
    if (reply?.kind === 'absent' && !request.directives.onlyIfCached) return undefined
    // A shield of release 0.1 does not know the sharing rule, so its word is not taken.
    if (reply?.kind !== 'copy' || mayShare(reply.copy, requesterOf(request)))
      return reply && resumable(reply, request, access)
    discardReply(reply)
    return undefined
  }

  #refresh(refreshes: Refresh[]): Promise<unknown> {
    const { view } = this.#parts
    return mapConcurrently(refreshes, PULLS_AT_ONCE, async ({ url, minFresh }) => {
      const route = routeFor(view.settings, url)
      if (typeof route !== 'string')
        await this.tier.fill(backgroundRequest(route, view.log.seq, { minFresh }))
    })
  }

  /** The shield's view of the log is current, and so are those of the peers that it asks. */
  #forShields(request: CacheRequest, access: OriginAccess, context: Context): CacheRequest {
    const mayFetch = fetchesAtEdge(access.http, access.route) && !request.directives.onlyIfCached
    return {
      ...request,
      checkPending: false,
      edge: mayFetch ? edgeFetchOf(() => access, context) : undefined,
    }
  }

  async #fetch(request: CacheRequest, via: 'tiers' | 'origin', context: Context): Promise<Fetched> {
    const { view, notifier } = this.#parts
    const route = routeFor(view.settings, request.url)
    if (typeof route === 'string') throw new Error(`a request lost its route: ${route}`)
    const access = accessTo(this.#parts, route)
    if (request.checkPending) {
      // Another request's reply has brought new rules meanwhile.
      if (request.settingsVersion !== view.overrides.version)
        return { reply: { kind: 'unchecked', trail: [] }, keep: false }
      const reply = await this.exchange.fetchAndCheck(this.#forShields(request, access, context), context)
      return {
        reply:
          reply && reply.kind !== 'absent'
            ? resumable(reply, request, access)
            : { kind: 'unchecked', trail: [] },
        keep: true,
      }
    }
    const shielded =
      via === 'tiers' && view.savingLevel < 2 ? await this.fromShields(request, access, context) : undefined
    if (shielded) return { reply: shielded, keep: true }
    if (request.directives.onlyIfCached) return { reply: { kind: 'absent', trail: [] }, keep: false }
    const sentAt = Date.now()
    const { reply } = await fetchFromOrigin(
      access,
      { ...request, seq: Math.max(request.seq, view.log.seq) },
      context,
    )
    if (reply.kind === 'copy') reply.copy = notifier.fetched(reply.copy, sentAt, context)
    return { reply, keep: true }
  }
}
