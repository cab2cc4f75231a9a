import { discard } from '../../core/body/body.ts'
import { shieldName } from '../../core/http/cache-status.ts'
import type { Ports } from '../../core/lookup/cooperation.ts'
import { createCooperator } from '../../core/lookup/cooperator.ts'
import {
  COUNTED_AS,
  type Demand,
  type PlacementPolicy,
  placementPolicy,
} from '../../core/placement/placement.ts'
import { FULL_LOG } from '../../core/purge/log.ts'
import type { Settings } from '../../core/settings/settings.ts'
import type { Tally } from '../../core/stats/ledger.ts'
import { earliest } from '../../core/util/time.ts'
import { flusherOf } from '../durable/flusher.ts'
import type { Cursor, EdgeReport, NumberedBatch, Overrides } from '../rpc/api.ts'
import { Inbox, type SavedInbox } from '../rpc/batches.ts'
import { type CacheRequest, type Context, idFor, type Reply } from '../tier/request.ts'
import { Tier } from '../tier/tier.ts'
import type { Base } from './base.ts'
import { DemandRelay } from './demand.ts'
import { ShieldOverflow } from './overflow.ts'
import type { Parts } from './parts.ts'
import { Pushes, type SavedPushes } from './pushes.ts'
import { QuotaWatch, type SavedQuota } from './quota-watch.ts'
import { Readings, type SavedReadings } from './readings.ts'
import { Registrar } from './registrar.ts'
import { type SavedSlicing, Slicing } from './slicing.ts'
import { type SavedStore, ShieldStore } from './store.ts'
import { fetchUpstream } from './upstream.ts'

interface Saved {
  tally: Tally
  overrides: Overrides
  store: SavedStore
  cooperator: unknown
  inbox: SavedInbox
  pushes: SavedPushes
  readings: SavedReadings
  slicing?: SavedSlicing
  quota?: SavedQuota
}

export function policyOf(settings: Settings): PlacementPolicy {
  return placementPolicy(settings, Math.floor(settings.shield.capacity / settings.topology.shards))
}

export function isSweepDue(before: number, after: number): boolean {
  const every = FULL_LOG.purges / 16
  return Math.floor(before / every) < Math.floor(after / every)
}

/** Wakes a shield's jobs from its checkpoint, and ties them together. */
export class Engine {
  readonly parts: Parts
  readonly inbox: Inbox
  readonly pushes: Pushes
  readonly readings: Readings
  readonly registrar: Registrar
  readonly slicing: Slicing
  readonly #base: Base
  readonly #relay: DemandRelay
  readonly #quota: QuotaWatch
  readonly #tier: Tier
  readonly #cooperate: () => Promise<void>
  #sweptAt = 0

  constructor(base: Base) {
    const { checkpoints, ledger, upkeep, replica, state } = base
    this.#base = base
    const saved = checkpoints.load<Saved>('state')
    ledger.restore(saved?.tally)
    if (saved) replica.view.override(saved.overrides)
    this.parts = this.#wake(saved)
    const { cooperator, store, view } = this.parts
    this.#cooperate = flusherOf(cooperator, () => upkeep.changed())
    this.slicing = new Slicing(this.parts, saved?.slicing)
    this.#tier = this.#createTier()
    this.inbox = new Inbox(saved?.inbox)
    this.#relay = new DemandRelay(this.parts)
    this.#quota = new QuotaWatch(base, saved?.quota)
    this.pushes = new Pushes(this.parts, (request) => this.#tier.fill(request), saved?.pushes)
    this.readings = new Readings(this.parts, saved?.readings)
    this.registrar = new Registrar(this.parts, checkpoints, state)
    view.onSettings = (settings) => {
      cooperator.configure(settings)
      store.configure(policyOf(settings))
      upkeep.changed()
    }
    // The capacity may have been lowered while the shield slept.
    store.configure(policyOf(view.settings))
    for (const id of store.recovered.splice(0)) this.#changed(id)
  }

  dueAt(): number | undefined {
    return earliest(this.parts.cooperator.dueAt(), this.#relay.dueAt(), this.pushes.dueAt())
  }

  run(): Promise<unknown> {
    return Promise.allSettled([this.#cooperate(), this.#relay.flush(), this.pushes.flush()])
  }

  checkpoint(): number {
    return this.#base.checkpoints.save('state', this.#save())
  }

  /** Looks at the quota, and checks the store against purges that the log will soon forget. */
  keepUp(): void {
    const { store, view } = this.parts
    this.#quota.look()
    if (!isSweepDue(this.#sweptAt, view.log.seq)) return
    this.#sweptAt = view.log.seq
    void this.#base.writes.defer(() => store.sweep(view.log) && this.checkpoint())
  }

  takeReport(report: NumberedBatch<EdgeReport>): void {
    this.keepUp()
    if (!this.inbox.accept(report)) return
    const { colo, counts, hits, urls, misses = [] } = report.contents
    this.#base.ledger.fromEdge(colo, counts)
    this.readings.learn(urls)
    this.readings.misses.add(misses, Date.now())
    this.receive(this.#relay.sort(hits), 'reader')
  }

  async serve(cursor: Cursor, received: CacheRequest, context: Context): Promise<Reply> {
    const { follower, view, store, count } = this.parts
    const maxAge = received.purgesChecked ? undefined : view.settings.purge.maxLag
    const needed = { ...cursor, seq: Math.max(cursor.seq, received.seq) }
    if (!follower.suffices(needed, maxAge)) await follower.catchUp(needed, maxAge)
    const request = {
      ...received,
      purgesChecked: received.purgesChecked || follower.suffices(needed, maxAge),
    }
    if (!request.background) store.placement.reference(request.id, Date.now(), COUNTED_AS[request.role])
    count(`asks:${request.role}`)
    this.keepUp()
    if (request.slice && this.slicing.isStopped(request.url))
      return { kind: 'pass', mark: 'direct', trail: [] }
    const reply = await this.#tier.serve(request, context)
    this.#base.upkeep.changed()
    if (reply.kind !== 'copy') return reply
    this.#served(request, reply)
    if (request.held?.bodyId !== reply.copy.bodyId) return reply
    discard(reply.body)
    return { ...reply, body: undefined }
  }

  /** Requests that were answered below this shield. */
  receive(demands: Demand[], from: 'reader' | 'child'): void {
    const now = Date.now()
    for (const demand of demands) {
      this.#relay.toParent(this.parts.store.placement.receive(demand, now, from))
      if (from === 'child') continue
      this.pushes.used(demand.id)
      this.readings.sample.record(demand.id, demand.size, now, demand.count)
    }
    this.#base.upkeep.changed()
  }

  #served(request: CacheRequest, { copy, trail }: Extract<Reply, { kind: 'copy' }>): void {
    const { count, store } = this.parts
    const isHit = trail.at(-1)?.fwd === undefined
    if (isHit) count(`hits:${request.role}`)
    if (isHit) count(`hit_bytes:${request.role}`, copy.size)
    if (request.background) return
    const id = idFor(copy, request)
    if (id !== request.id) store.placement.reference(id, Date.now(), 'peer')
    if (isHit) this.pushes.used(id)
    if (isHit && request.from !== undefined) void this.pushes.supplied(id, copy, request.from)
    if (request.role !== 'home') return
    if (isHit) count('lookups:local')
    this.readings.sample.record(id, copy.size ?? 0, Date.now())
  }

  #wake(saved: Saved | undefined): Parts {
    const { env, database, ledger, place, replica } = this.#base
    const { node, shard } = place
    const { view, links, follower } = replica
    const { count } = ledger
    const events = {
      count,
      changed: (id: number) => this.#changed(id),
      evicted: (demand: Demand) => this.#relay.toParent(demand),
    }
    const store = new ShieldStore(database, policyOf(view.settings), events, saved?.store)
    const ports: Ports = {
      now: () => Date.now(),
      send: (to, message, timeoutMs) => links.cooperate(to, shard, message, timeoutMs),
      count,
    }
    const cooperator = createCooperator(node, view.settings, ports, store.slots, saved?.cooperator)
    return { node, shard, env, view, links, follower, store, cooperator, count, limiters: new Map() }
  }

  #createTier(): Tier {
    const { node, store, view, count, cooperator } = this.parts
    const { writes } = this.#base
    return new Tier({
      name: shieldName(node),
      isEdge: false,
      store: {
        find: (request) => {
          writes.flushFor(request.url)
          return store.find(request, this.slicing.isStopped(request.url) ? undefined : view.settings.http)
        },
        wants: (request, copy) => store.wants(request, copy),
        put: (request, copy, body) => writes.defer(() => store.put(request, copy, body), copy.url),
        remove: (copy) => writes.defer(() => store.remove(copy), copy.url),
      },
      log: view.log,
      settings: () => view.settings,
      count,
      upstream: (request, via, context) => fetchUpstream(this, request, via, context),
      overflow: new ShieldOverflow(this.#base.database),
      putSlice: (copy, body) => this.slicing.put(copy, body),
      // Two shields that take each other for the parent would otherwise wait for each other.
      laneOf: (request) => (request.role === 'parent' && cooperator.parentOf(request.id) ? 'parent' : ''),
      collapsed: (request) => {
        if (!request.background) this.#relay.toParent(store.placement.collapsed(request.id, Date.now()))
      },
    })
  }

  #changed(id: number): void {
    const { cooperator, store } = this.parts
    cooperator.changed(id, store.slots.expiryOf(id))
    if (!store.placement.holds(id)) this.pushes.ledger.dropped(id)
    this.#base.upkeep.changed()
  }

  #save(): Saved {
    return {
      tally: this.#base.ledger.tally(),
      overrides: this.parts.view.overrides,
      store: this.parts.store.save(),
      cooperator: this.parts.cooperator.save(),
      inbox: this.inbox.save(),
      pushes: this.pushes.save(),
      readings: this.readings.save(),
      slicing: this.slicing.save(),
      quota: this.#quota.save(),
    }
  }
}
