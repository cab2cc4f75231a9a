import { discard } from '../../core/body/body.ts'
import { shieldName } from '../../core/http/cache-status.ts'
import type { Ports } from '../../core/lookup/cooperation.ts'
import { createCooperator } from '../../core/lookup/cooperator.ts'
import { type Demand, type PlacementPolicy, placementPolicy } from '../../core/placement/placement.ts'
import { FULL_LOG } from '../../core/purge/log.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { Ledger, type Tally } from '../../core/stats/ledger.ts'
import { earliest } from '../../core/util/time.ts'
import { Checkpoints } from '../durable/checkpoints.ts'
import { Database } from '../durable/database.ts'
import { flusherOf } from '../durable/flusher.ts'
import { Follower } from '../durable/follower.ts'
import { Upkeep } from '../durable/upkeep.ts'
import type { Cursor, Overrides } from '../rpc/api.ts'
import { Inbox, type SavedInbox } from '../rpc/batches.ts'
import type { Env } from '../rpc/env.ts'
import { Links, placeOf } from '../rpc/links.ts'
import { View } from '../rpc/view.ts'
import { type CacheRequest, type Context, idFor, type Reply } from '../tier/request.ts'
import { Tier } from '../tier/tier.ts'
import { DemandRelay } from './demand.ts'
import { ShieldOverflow } from './overflow.ts'
import type { Parts } from './parts.ts'
import { Pushes, type SavedPushes } from './pushes.ts'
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
}

const COUNTED_AS = { home: 'reader', parent: 'child', peer: 'peer', redirected: 'peer' } as const

export function policyOf(settings: Settings): PlacementPolicy {
  return placementPolicy(settings, Math.floor(settings.shield.capacity / settings.topology.shards))
}

/** Wakes a shield's jobs from its checkpoint, and ties them together. */
export class Engine {
  readonly ledger = new Ledger()
  readonly parts: Parts
  readonly database: Database
  readonly upkeep: Upkeep
  readonly inbox: Inbox
  readonly relay: DemandRelay
  readonly pushes: Pushes
  readonly readings: Readings
  readonly registrar: Registrar
  readonly slicing: Slicing
  readonly #checkpoints: Checkpoints
  readonly #context: Context
  readonly #tier: Tier

  constructor(state: DurableObjectState, env: Env) {
    this.#context = state
    this.database = new Database(state.storage, this.ledger.count)
    this.#checkpoints = new Checkpoints(this.database)
    const saved = this.#checkpoints.load<Saved>('state')
    this.ledger.restore(saved?.tally)
    this.parts = this.#wake(state, env, saved)
    const { cooperator, store, view } = this.parts
    const cooperate = flusherOf(cooperator, () => this.upkeep.changed())
    this.slicing = new Slicing(this.parts, saved?.slicing)
    this.#tier = this.#createTier()
    this.inbox = new Inbox(saved?.inbox)
    this.relay = new DemandRelay(this.parts)
    this.pushes = new Pushes(this.parts, (request) => this.#tier.fill(request), saved?.pushes)
    this.readings = new Readings(this.parts, saved?.readings)
    this.registrar = new Registrar(this.parts, this.#checkpoints, state)
    this.upkeep = new Upkeep(state.storage, this.ledger.count, {
      dueAt: () => earliest(cooperator.dueAt(), this.relay.dueAt(), this.pushes.dueAt()),
      run: () => Promise.allSettled([cooperate(), this.relay.flush(), this.pushes.flush()]),
      checkpoint: () => this.#checkpoints.save('state', this.#save()),
      secure: () => this.registrar.secure(),
    })
    view.onSettings = (settings) => {
      cooperator.configure(settings)
      store.configure(policyOf(settings))
      this.upkeep.changed()
    }
    for (const id of store.recovered.splice(0)) this.#changed(id)
  }

  async serve(cursor: Cursor, received: CacheRequest): Promise<Reply> {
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
    if (request.slice && this.slicing.isStopped(request.url))
      return { kind: 'pass', mark: 'direct', trail: [] }
    const reply = await this.#tier.serve(request, this.#context)
    this.upkeep.changed()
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
      this.relay.toParent(this.parts.store.placement.receive(demand, now, from))
      if (from === 'child') continue
      this.pushes.used(demand.id)
      this.readings.sample.record(demand.id, demand.size, now, demand.count)
    }
    this.upkeep.changed()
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
    if (request.role !== 'home') return
    if (isHit) count('lookups:local')
    this.readings.sample.record(id, copy.size ?? 0, Date.now())
  }

  #wake(state: DurableObjectState, env: Env, saved: Saved | undefined): Parts {
    const { name: node, shard } = placeOf(state.id.name)
    const { count } = this.ledger
    const view = new View(env.SHOAL, FULL_LOG, saved?.overrides)
    const links = new Links(env, view, count)
    // A node's shards read the log through its first, which has one read under way at a time.
    const follower = new Follower(view, async () => {
      const relayed = shard > 0 && (await links.attempt(links.shield(node, 0), (stub, at) => stub.news(at)))
      return relayed || links.attempt(links.purgeLog(), (log, at) => log.read(at, 'shield'))
    })
    const events = {
      count,
      changed: (id: number) => this.#changed(id),
      evicted: (demand: Demand) => this.relay.toParent(demand),
    }
    const store = new ShieldStore(this.database, policyOf(view.settings), events, saved?.store)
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
    return new Tier({
      name: shieldName(node),
      isEdge: false,
      store: {
        find: (request) =>
          store.find(request, this.slicing.isStopped(request.url) ? undefined : view.settings.http),
        wants: (request, copy) => store.wants(request, copy),
        put: (request, copy, body) => store.put(request, copy, body),
        remove: (copy) => store.remove(copy),
      },
      log: view.log,
      settings: () => view.settings,
      count,
      upstream: (request, via, context) => fetchUpstream(this, request, via, context),
      overflow: new ShieldOverflow(this.database),
      putSlice: (copy, body) => this.slicing.put(copy, body),
      // Two shields that take each other for the parent would otherwise wait for each other.
      laneOf: (request) => (request.role === 'parent' && cooperator.parentOf(request.id) ? 'parent' : ''),
      collapsed: (request) => {
        if (!request.background) this.relay.toParent(store.placement.collapsed(request.id, Date.now()))
      },
    })
  }

  #changed(id: number): void {
    const { cooperator, store } = this.parts
    cooperator.changed(id, store.slots.expiryOf(id))
    if (!store.placement.holds(id)) this.pushes.ledger.dropped(id)
    this.upkeep.changed()
  }

  #save(): Saved {
    return {
      tally: this.ledger.tally(),
      overrides: this.parts.view.overrides,
      store: this.parts.store.save(),
      cooperator: this.parts.cooperator.save(),
      inbox: this.inbox.save(),
      pushes: this.pushes.save(),
      readings: this.readings.save(),
      slicing: this.slicing.save(),
    }
  }
}
