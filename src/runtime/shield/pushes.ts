import { SMALL_BODY_BYTES } from '../../core/body/body.ts'
import { type Copy, expiryOf, overheadOf } from '../../core/http/copy.ts'
import { headerOf } from '../../core/http/headers.ts'
import { NO_REQUEST_DIRECTIVES, suits, ttlOf } from '../../core/http/reuse.ts'
import { Offers, type SavedOffers } from '../../core/placement/offers.ts'
import { PushLedger, type SavedLedger } from '../../core/placement/push-ledger.ts'
import {
  MAX_PUSHED_BYTES,
  NOMINEES_PER_SHIELD,
  type Order,
  REFRESH_LEAD_MS,
  type SurveyEntry,
} from '../../core/placement/push-plan.ts'
import { SharedPusher } from '../../core/placement/push-shared.ts'
import { exchangeInterval } from '../../core/settings/pacing.ts'
import { routeFor } from '../../core/settings/rules.ts'
import { mapConcurrently } from '../../core/util/async.ts'
import { BoundedMap } from '../../core/util/bounded-map.ts'
import { earliest } from '../../core/util/time.ts'
import { type Exported, NOT_ADMITTED, type Refresh, type Warmed } from '../rpc/api.ts'
import { type EdgeFetch, fetchesAtEdge } from '../tier/edge-fetch.ts'
import { backgroundRequest, type CacheRequest, type Reply, requesterOf } from '../tier/request.ts'
import type { Parts } from './parts.ts'

const PULLS_AT_ONCE = 4
/** An operator who warms a URL is taken to expect this many requests for it in each node. */
const WARM_DEMAND = 4

export interface SavedPushes {
  ledger: SavedLedger
  offers: SavedOffers<string>
  refreshes: [id: number, at: number][]
}

function problemIn(reply: Reply): string {
  if (reply.kind === 'private') return `not cacheable: ${reply.refusal} (status ${reply.head.status})`
  if (reply.kind === 'failure') return 'the origin cannot be reached'
  if (reply.kind !== 'copy') return 'not cacheable'
  if (reply.copy.status >= 400) return `the origin answered ${reply.copy.status}`
  return reply.copy.lifetime === 0 ? 'not cacheable: no lifetime' : NOT_ADMITTED
}

/** A shield's side of push rounds, refreshes and warming. */
export class Pushes {
  readonly ledger: PushLedger
  readonly offers: Offers<string>
  readonly #parts: Parts
  readonly #fill: (request: CacheRequest) => Promise<Reply>
  readonly #refreshes: Map<number, number>
  readonly #forEdges = new BoundedMap<number, number>(NOMINEES_PER_SHIELD)
  readonly #shared: SharedPusher
  readonly #pulling = new Set<number>()

  constructor(parts: Parts, fill: (request: CacheRequest) => Promise<Reply>, saved?: SavedPushes) {
    this.#parts = parts
    this.#fill = fill
    this.#shared = new SharedPusher(parts.node)
    this.ledger = new PushLedger(saved?.ledger)
    this.offers = new Offers(saved?.offers)
    this.#refreshes = new Map(saved?.refreshes)
  }

  used(id: number): void {
    const bytes = this.ledger.used(id)
    if (bytes > 0) this.#parts.count('pushed_bytes_used', bytes)
  }

  /** Another node has fetched this copy from here, so two have wanted it. */
  supplied(id: number, copy: Copy, to: string): Promise<unknown> | undefined {
    const { view, links, shard } = this.#parts
    if (copy.slice || copy.status >= 400 || view.savingLevel > 0 || !this.#isFresh(copy)) return undefined
    const size = (copy.size ?? 0) + overheadOf(copy)
    const orders = this.#shared.supplied(id, { size, bornAt: copy.bornAt }, to, view.settings, Date.now())
    // Sending a small object unasked is cheaper than the call that would fetch it.
    const isSmall = this.#parts.store.placement.counts.get(id, 'size') <= SMALL_BODY_BYTES
    const enclosed = isSmall && orders.length > 0 ? this.export(id) : undefined
    const send = (order: Order): Promise<unknown> =>
      links.call(links.shield(order.to, shard), 3 * view.settings.shield.timeout, (stub, cursor) =>
        stub.obey(cursor, [order], enclosed),
      )
    return Promise.allSettled(orders.map(send))
  }

  nominate(): number[] {
    return this.ledger.nominate(this.#parts.store.placement.counts, NOMINEES_PER_SHIELD)
  }

  survey(ids: number[]): SurveyEntry[] {
    const { placement } = this.#parts.store
    return ids.flatMap((id) => {
      const demand = placement.countOf(id, Date.now()) > 0 ? placement.counts.get(id, 'local') : 0
      const heads = this.#parts.store.heads(id)
      const head = heads.find((copy) => this.#plainRequest(copy)) ?? heads.at(-1)
      if (!head) return demand > 0 ? [{ id, demand }] : []
      const copy = {
        size: placement.counts.get(id, 'size'),
        version: headerOf(head.headers, 'etag') ?? headerOf(head.headers, 'last-modified') ?? head.bodyId,
        bornAt: head.bornAt,
        expiresAt: expiryOf(head),
        fresh: this.#isFresh(head) && head.status < 400,
        uses: placement.counts.get(id, 'uses'),
        refreshable: this.#plainRequest(head) !== undefined,
      }
      return [{ id, demand, copy }]
    })
  }

  export(id: number): Exported {
    const { store } = this.#parts
    if (store.placement.counts.get(id, 'size') > MAX_PUSHED_BYTES) return []
    return store.export(id, (copy) => this.#isFresh(copy))
  }

  async carryOut(orders: Order[], enclosed?: Exported): Promise<{ objects: number; bytes: number }> {
    const sizes = await mapConcurrently(orders, PULLS_AT_ONCE, async (order) => {
      if (order.kind === 'pull') return this.#pull(order, enclosed)
      if (order.kind === 'offer') this.#offer(order.id)
      else this.#planRefresh(order.id)
      return 0
    })
    return {
      objects: sizes.filter((size) => size > 0).length,
      bytes: sizes.reduce((sum, size) => sum + size, 0),
    }
  }

  warm(urls: string[], edge: EdgeFetch | undefined): Promise<Warmed[]> {
    return mapConcurrently(urls, PULLS_AT_ONCE, async (url) => ({
      url,
      problem: await this.#warm(url, edge),
    }))
  }

  /** The refreshes that an edge must start, since the next may not call before they are due. */
  refreshesForEdge(limit: number): Refresh[] {
    const now = Date.now()
    const soon = now + exchangeInterval(this.#parts.view.settings)
    const due = [...this.#forEdges].filter(([, at]) => at <= soon).slice(0, limit)
    return due.flatMap(([id, at]) => {
      this.#forEdges.delete(id)
      const copy = this.#plainCopy(id)
      if (!copy || expiryOf(copy) - at > REFRESH_LEAD_MS) return []
      this.#parts.count('refreshed')
      return [{ url: copy.url, minFresh: expiryOf(copy) - now + REFRESH_LEAD_MS / 2 }]
    })
  }

  dueAt(): number | undefined {
    return earliest(...this.#refreshes.values())
  }

  async flush(): Promise<void> {
    const due = [...this.#refreshes].filter(([, at]) => at <= Date.now()).map(([id]) => id)
    for (const id of due) this.#refreshes.delete(id)
    await mapConcurrently(due, PULLS_AT_ONCE, (id) => this.#refresh(id))
  }

  save(): SavedPushes {
    return { ledger: this.ledger.save(), offers: this.offers.save(), refreshes: [...this.#refreshes] }
  }

  #isFresh(copy: Copy): boolean {
    const purgeState = this.#parts.view.log.purgeStateOf(copy)
    return purgeState.kind === 'clean' && ttlOf(copy, purgeState, Date.now()) > 0
  }

  /** The ask with no client's headers that selects this copy, if there is one. */
  #plainRequest(copy: Copy): CacheRequest | undefined {
    const { settings, log } = this.#parts.view
    const route = routeFor(settings, copy.url)
    const request =
      typeof route === 'string' || route.policy.bypass
        ? undefined
        : backgroundRequest(route, log.seq, NO_REQUEST_DIRECTIVES)
    return request?.key === copy.key && suits(copy, requesterOf(request)) ? request : undefined
  }

  #plainCopy(id: number): Copy | undefined {
    return this.#parts.store.heads(id).find((copy) => this.#isFresh(copy) && this.#plainRequest(copy))
  }

  #offer(id: number): void {
    const copy = this.#plainCopy(id)
    if (copy) this.offers.add(copy.url, copy, Date.now())
  }

  async #pull(
    { id, from, size, expected, reason }: Extract<Order, { kind: 'pull' }>,
    enclosed?: Exported,
  ): Promise<number> {
    const { store, links, shard, count } = this.#parts
    if (this.#pulling.has(id) || !store.placement.wouldAdmit(id, size, Date.now(), expected)) return 0
    // The supplier of a shared object does not know who has it already.
    if (reason === 'shared' && store.heads(id).some((own) => this.#isFresh(own))) return 0
    this.#pulling.add(id)
    const sent = enclosed
      ? { value: enclosed }
      : await links.attempt(links.shield(from, shard), (stub, cursor) => stub.export(cursor, id))
    this.#pulling.delete(id)
    const isNewer = (copy: Copy): boolean =>
      !store
        .heads(id)
        .some((own) => own.variant === copy.variant && own.bornAt >= copy.bornAt && this.#isFresh(own))
    let bytes = 0
    for (const { copy, body } of sent?.value ?? []) {
      if (this.#isFresh(copy) && isNewer(copy) && store.keep(id, copy, [body], expected))
        bytes += body.length || 1
    }
    if (bytes === 0) return 0
    this.ledger.pushed(id, bytes)
    count(`pushed:${reason}`)
    count(`pushed_bytes:${reason}`, bytes)
    if (reason !== 'shared') this.#offer(id)
    return bytes
  }

  /** Refreshing at the round itself would throw away most of a short lifetime. */
  #planRefresh(id: number): void {
    const copy = this.#plainCopy(id)
    if (!copy) return
    const { settings } = this.#parts.view
    const route = routeFor(settings, copy.url)
    const needsEdge = typeof route !== 'string' && fetchesAtEdge(settings.http, route)
    const plan = needsEdge ? this.#forEdges : this.#refreshes
    plan.set(id, expiryOf(copy) - Math.min(REFRESH_LEAD_MS, copy.lifetime / 10))
  }

  async #refresh(id: number): Promise<void> {
    const copy = this.#parts.store.heads(id).find((head) => this.#plainRequest(head))
    const request = copy && this.#plainRequest(copy)
    if (!request || expiryOf(copy) - Date.now() > REFRESH_LEAD_MS) return
    this.#parts.count('refreshed')
    await this.#fill({
      ...request,
      directives: { minFresh: Math.min(2 * REFRESH_LEAD_MS, copy.lifetime / 2) },
    })
  }

  async #warm(url: string, edge: EdgeFetch | undefined): Promise<string | undefined> {
    const { view, store, count } = this.#parts
    const route = routeFor(view.settings, url)
    if (typeof route === 'string') return 'not a configured host'
    if (route.policy.bypass || route.hasBypassQuery) return 'a rule sends it past the cache'
    const request = backgroundRequest(route, view.log.seq, { noStale: true })
    const expected = view.settings.placement === 'lru' ? undefined : WARM_DEMAND
    const reply = await this.#fill({ ...request, expected, edge })
    const copy = this.#plainCopy(request.id)
    if (!copy || copy.status >= 400) return problemIn(reply)
    this.offers.add(copy.url, copy, Date.now())
    if (reply.trail.at(-1)?.stored) {
      count('pushed:warm')
      count('pushed_bytes:warm', store.placement.counts.get(request.id, 'size'))
    }
    return undefined
  }
}
