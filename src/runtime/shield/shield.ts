import { DurableObject, RpcTarget } from 'cloudflare:workers'
import type { Fetched } from '../../core/api/probe.ts'
import type { Copy } from '../../core/http/copy.ts'
import type { Demand } from '../../core/placement/placement.ts'
import type { Order, SurveyEntry } from '../../core/placement/push-plan.ts'
import { SHIELD_LAG } from '../../core/purge/lease.ts'
import { EDGE_LOG, FULL_LOG } from '../../core/purge/log.ts'
import { ALLOWANCES } from '../../core/settings/allowances.ts'
import { SAVING_LAG_MS } from '../../core/settings/quota.ts'
import type { SavedSample } from '../../core/stats/key-sample.ts'
import type { Inspection, ShieldStatus } from '../../core/stats/status.ts'
import type * as api from '../rpc/api.ts'
import { type Cursor, checkProtocol, type LogUpdate, type NumberedBatch } from '../rpc/api.ts'
import { borrowing } from '../rpc/edge-fetcher.ts'
import type { Env } from '../rpc/env.ts'
import type { CacheRequest } from '../tier/request.ts'
import { decodeRequest, encodeReply } from '../tier/wire.ts'
import { Base } from './base.ts'
import { Engine, isSweepDue, policyOf } from './engine.ts'
import { probeOrigin } from './probe.ts'

const BEATS_PER_TIMEOUT = 4

/** A call on a stub that an object returned belongs to the same session, and is not billed again. */
class Session extends RpcTarget implements api.Session {
  readonly #exchange: api.Session['exchange']

  constructor(exchange: api.Session['exchange']) {
    super()
    this.#exchange = exchange
  }

  exchange(...args: Parameters<api.Session['exchange']>): Promise<api.Exchanged> {
    return this.#exchange(...args)
  }
}

/** One shard of one node: the calls that edges, other shields, the scheduler and operators make. */
export class Shield extends DurableObject<Env> implements api.ShieldApi {
  readonly #base: Base
  #loaded: Engine | undefined

  constructor(state: DurableObjectState, env: Env) {
    super(state, env)
    this.#base = new Base(state, env, {
      dueAt: () => this.#loaded?.dueAt(),
      run: () => this.#engine.run(),
      checkpoint: () => this.#engine.checkpoint(),
      secure: () => this.#engine.registrar.secure(),
    })
  }

  override async fetch(call: Request): Promise<Response> {
    const { cursor, request } = decodeRequest<Cursor>(await call.text())
    this.#called(cursor)
    return this.#reply(cursor, request)
  }

  async ask(cursor: Cursor, encoded: string, fetcher?: api.EdgeFetcherApi): Promise<Response> {
    this.#called(cursor)
    return this.#reply(cursor, decodeRequest(encoded).request, fetcher)
  }

  async check(cursor: Cursor): Promise<api.Opened> {
    const arrivedAt = Date.now()
    this.#called(cursor)
    await this.#catchUp(cursor)
    return this.#open(cursor, arrivedAt)
  }

  async serve(cursor: Cursor, encoded: string, fetcher?: api.EdgeFetcherApi): Promise<api.Opened> {
    const arrivedAt = Date.now()
    this.#called(cursor)
    await this.#catchUp(cursor)
    // The edge made its request by rules that have changed, and may now have to send it past the cache.
    const isOutdated = cursor.settingsVersion < this.#base.replica.view.overrides.version
    const response = isOutdated
      ? undefined
      : await this.#reply(cursor, decodeRequest(encoded).request, fetcher)
    return { ...this.#open(cursor, arrivedAt), response }
  }

  async exchange(
    cursor: Cursor,
    report: NumberedBatch<api.EdgeReport>,
    offeredUpTo: number,
  ): Promise<api.Exchanged> {
    this.#called(cursor)
    return this.#exchange(cursor, report, offeredUpTo)
  }

  async news(cursor: Cursor): Promise<LogUpdate> {
    const arrivedAt = Date.now()
    const { follower, view } = this.#called(cursor).replica
    // A sibling also asks because an edge knows of a purge that neither has seen, so the log is always read.
    await follower.catchUp(cursor, 0, 0.4)
    return view.updateFor(cursor, FULL_LOG, arrivedAt)
  }

  async renew(cursor: Cursor): Promise<void> {
    this.#called(cursor)
  }

  async purged(cursor: Cursor, update: LogUpdate): Promise<{ lagMs: number }> {
    checkProtocol(cursor)
    const { replica, upkeep } = this.#base
    const before = replica.view.log.seq
    upkeep.called(cursor)
    replica.receive(update)
    // A shield that sleeps must still check its store before the log forgets.
    if (this.#loaded || isSweepDue(before, replica.view.log.seq)) this.#engine.keepUp()
    return { lagMs: replica.view.savingLevel === 2 ? SAVING_LAG_MS : 0 }
  }

  async demand(cursor: Cursor, batch: NumberedBatch<Demand[]>, from: 'reader' | 'child'): Promise<void> {
    this.#called(cursor)
    if (this.#engine.inbox.accept(batch)) this.#engine.receive(batch.contents, from)
  }

  async cooperate(cursor: Cursor, message: Uint8Array): Promise<Uint8Array> {
    const { replica, upkeep, writes } = this.#called(cursor)
    await replica.follower.catchUp({ ...cursor, seq: 0 })
    writes.flush()
    const answer = await this.#engine.parts.cooperator.receive(message)
    upkeep.changed()
    return answer
  }

  async notify(cursor: Cursor, notices: api.Notices): Promise<LogUpdate | undefined> {
    const arrivedAt = Date.now()
    const { upkeep, replica } = this.#called(cursor)
    const { registrar, slicing } = this.#engine
    for (const url of notices.unsliceable ?? []) slicing.stop(url)
    upkeep.changed()
    this.#engine.keepUp()
    return (await registrar.receive(notices))
      ? replica.view.updateFor(cursor, EDGE_LOG, arrivedAt)
      : undefined
  }

  async nominate(cursor: Cursor): Promise<number[]> {
    const { upkeep, replica } = this.#called(cursor)
    const ids = replica.view.savingLevel > 0 ? [] : this.#engine.pushes.nominate()
    if (ids.length > 0) upkeep.changed()
    return ids
  }

  async survey(cursor: Cursor, ids: number[]): Promise<{ appetite: number; sightings: SurveyEntry[] }> {
    const { pushes } = await this.#current(cursor)
    return { appetite: pushes.ledger.wantedShare, sightings: pushes.survey(ids) }
  }

  async obey(
    cursor: Cursor,
    orders: Order[],
    enclosed?: api.Exported,
  ): Promise<{ objects: number; bytes: number }> {
    const { pushes } = await this.#current(cursor)
    return pushes.carryOut(orders, enclosed).finally(() => this.#base.upkeep.changed())
  }

  async export(cursor: Cursor, id: number): Promise<api.Exported> {
    return (await this.#current(cursor)).pushes.export(id)
  }

  async keepSlice(cursor: Cursor, copy: Copy, body: Uint8Array): Promise<void> {
    this.#called(cursor)
    this.#engine.slicing.keep(copy, [body])
  }

  async warm(cursor: Cursor, urls: string[], fetcher?: api.EdgeFetcherApi): Promise<api.Warmed[]> {
    const { pushes } = await this.#current(cursor)
    return borrowing(fetcher, this.ctx, (edge) => pushes.warm(urls, edge)).finally(() =>
      this.#base.upkeep.changed(),
    )
  }

  async status(cursor: Cursor): Promise<ShieldStatus> {
    const { ledger, database, replica, writes } = this.#called(cursor)
    await replica.follower.catchUp({ ...cursor, seq: 0 })
    writes.flush()
    const { parts, pushes, readings } = this.#engine
    return {
      tally: ledger.tally(),
      bytes: parts.store.placement.bytes,
      objects: parts.store.placement.objects,
      capacity: policyOf(parts.view.settings).capacity,
      storedBytes: database.size,
      appetite: pushes.ledger.wantedShare,
      top: readings.top(),
      misses: readings.misses.most(Date.now()),
      savingLevel: replica.view.savingLevel,
    }
  }

  async inspect(cursor: Cursor, url: string): Promise<Inspection> {
    return (await this.#current(cursor)).readings.inspect(url)
  }

  async sample(cursor: Cursor): Promise<SavedSample> {
    this.#called(cursor)
    return this.#engine.readings.sample.save()
  }

  async probe(cursor: Cursor, url: string): Promise<Fetched> {
    const { replica, ledger } = this.#called(cursor)
    await this.#catchUp(cursor)
    return probeOrigin(this.env, replica.view.settings, ledger.count, url)
  }

  override alarm(): Promise<void> {
    return this.#base.upkeep.alarm()
  }

  /** The index, the counts and the hints. A check of the purge log needs none of them, so they load on first use. */
  get #engine(): Engine {
    this.#loaded ??= new Engine(this.#base)
    return this.#loaded
  }

  #called(cursor: Cursor): Base {
    checkProtocol(cursor)
    this.#base.upkeep.called(cursor)
    void this.#base.replica.renewIfDue()
    return this.#base
  }

  #catchUp(cursor: Cursor): Promise<void> {
    const { follower, view } = this.#base.replica
    return follower.catchUp(cursor, view.settings.purge.maxLag * SHIELD_LAG)
  }

  async #current(cursor: Cursor): Promise<Engine> {
    const { writes } = this.#called(cursor)
    await this.#catchUp(cursor)
    writes.flush()
    return this.#engine
  }

  #reply(cursor: Cursor, request: CacheRequest, fetcher?: api.EdgeFetcherApi): Promise<Response> {
    const { timeout } = this.#base.replica.view.settings.shield
    const replying = borrowing(fetcher, this.ctx, (edge, context) =>
      this.#engine.serve(cursor, { ...request, edge }, context),
    )
    return encodeReply(replying, timeout / BEATS_PER_TIMEOUT)
  }

  #open(cursor: Cursor, arrivedAt: number): api.Opened {
    const update = this.#base.replica.view.updateFor(cursor, EDGE_LOG, arrivedAt)
    return { update, session: new Session((...args) => this.#exchange(...args)) }
  }

  async #exchange(
    cursor: Cursor,
    report: NumberedBatch<api.EdgeReport>,
    offeredUpTo: number,
  ): Promise<api.Exchanged> {
    const arrivedAt = Date.now()
    await this.#catchUp(cursor)
    const { view } = this.#base.replica
    this.#engine.takeReport(report)
    const limit = view.savingLevel > 0 ? 0 : ALLOWANCES[view.settings.plan].offers
    const offers = limit > 0 ? this.#engine.pushes.offers.after(offeredUpTo, limit, arrivedAt) : []
    return {
      ...view.updateFor(cursor, EDGE_LOG, arrivedAt),
      offers: offers.map(({ name, at }) => ({ url: name, at })),
      refreshes: this.#engine.pushes.refreshesForEdge(limit),
    }
  }
}
