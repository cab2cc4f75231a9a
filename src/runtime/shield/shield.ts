import { DurableObject } from 'cloudflare:workers'
import type { Copy } from '../../core/http/copy.ts'
import type { Demand } from '../../core/placement/placement.ts'
import type { Order, SurveyEntry } from '../../core/placement/push-plan.ts'
import { EDGE_LOG, FULL_LOG } from '../../core/purge/log.ts'
import { ALLOWANCES } from '../../core/settings/allowances.ts'
import type { SavedSample } from '../../core/stats/key-sample.ts'
import type { Inspection, ShieldStatus } from '../../core/stats/status.ts'
import type * as api from '../rpc/api.ts'
import { type Cursor, checkProtocol, type LogUpdate, type NumberedBatch } from '../rpc/api.ts'
import type { Env } from '../rpc/env.ts'
import { decodeRequest, encodeReply } from '../tier/wire.ts'
import { Engine, policyOf } from './engine.ts'

/** The share of `purge.maxLag` by which a shield may trail the log when it tells an edge. */
const SHIELD_LAG = 0.2
const BEATS_PER_TIMEOUT = 4

/** One shard of one node: the calls that edges, other shields, the scheduler and operators make. */
export class Shield extends DurableObject<Env> implements api.ShieldApi {
  readonly #engine: Engine

  constructor(state: DurableObjectState, env: Env) {
    super(state, env)
    this.#engine = new Engine(state, env)
  }

  override async fetch(call: Request): Promise<Response> {
    const { cursor, request } = decodeRequest<Cursor>(await call.text())
    const engine = this.#called(cursor)
    return encodeReply(
      engine.serve(cursor, request),
      engine.parts.view.settings.shield.timeout / BEATS_PER_TIMEOUT,
    )
  }

  async exchange(
    cursor: Cursor,
    report: NumberedBatch<api.EdgeReport>,
    offeredUpTo: number,
  ): Promise<LogUpdate & { offers: api.Offer[] }> {
    const arrivedAt = Date.now()
    const engine = await this.#current(cursor)
    const { view } = engine.parts
    if (engine.inbox.accept(report)) {
      const { colo, counts, hits, urls } = report.contents
      engine.ledger.fromEdge(colo, counts)
      engine.readings.learn(urls)
      engine.receive(engine.relay.sort(hits), 'reader')
    }
    const offers = engine.pushes.offers.after(offeredUpTo, ALLOWANCES[view.settings.plan].offers, arrivedAt)
    return {
      ...view.updateFor(cursor, EDGE_LOG, arrivedAt),
      offers: offers.map(({ name, at }) => ({ url: name, at })),
    }
  }

  async news(cursor: Cursor): Promise<LogUpdate> {
    const arrivedAt = Date.now()
    const { follower, view } = this.#called(cursor).parts
    // A sibling also asks because an edge knows of a purge that neither has seen, so the log is always read.
    await follower.catchUp(cursor, 0, 0.4)
    return view.updateFor(cursor, FULL_LOG, arrivedAt)
  }

  async demand(cursor: Cursor, batch: NumberedBatch<Demand[]>, from: 'reader' | 'child'): Promise<void> {
    const engine = this.#called(cursor)
    if (engine.inbox.accept(batch)) engine.receive(batch.contents, from)
  }

  async cooperate(cursor: Cursor, message: Uint8Array): Promise<Uint8Array> {
    const { parts, upkeep } = this.#called(cursor)
    await parts.follower.catchUp({ ...cursor, seq: 0 })
    const answer = await parts.cooperator.receive(message)
    upkeep.changed()
    return answer
  }

  async notify(cursor: Cursor, notices: api.Notices): Promise<LogUpdate | undefined> {
    const arrivedAt = Date.now()
    const { registrar, slicing, upkeep, parts } = this.#called(cursor)
    for (const url of notices.unsliceable ?? []) slicing.stop(url)
    upkeep.changed()
    return (await registrar.receive(notices)) ? parts.view.updateFor(cursor, EDGE_LOG, arrivedAt) : undefined
  }

  async nominate(cursor: Cursor): Promise<number[]> {
    const { pushes, upkeep } = this.#called(cursor)
    const ids = pushes.nominate()
    if (ids.length > 0) upkeep.changed()
    return ids
  }

  async survey(cursor: Cursor, ids: number[]): Promise<{ appetite: number; sightings: SurveyEntry[] }> {
    const { pushes } = await this.#current(cursor)
    return { appetite: pushes.ledger.wantedShare, sightings: pushes.survey(ids) }
  }

  async obey(cursor: Cursor, orders: Order[]): Promise<{ objects: number; bytes: number }> {
    const { pushes, upkeep } = await this.#current(cursor)
    return pushes.carryOut(orders).finally(() => upkeep.changed())
  }

  async export(cursor: Cursor, id: number): Promise<{ copy: Copy; body: Uint8Array }[]> {
    return (await this.#current(cursor)).pushes.export(id)
  }

  async keepSlice(cursor: Cursor, copy: Copy, body: Uint8Array): Promise<void> {
    this.#called(cursor).slicing.keep(copy, [body])
  }

  async warm(cursor: Cursor, urls: string[]): Promise<api.Warmed[]> {
    const { pushes, upkeep } = await this.#current(cursor)
    return pushes.warm(urls).finally(() => upkeep.changed())
  }

  async status(cursor: Cursor): Promise<ShieldStatus> {
    const { parts, ledger, database, pushes, readings } = this.#called(cursor)
    await parts.follower.catchUp({ ...cursor, seq: 0 })
    return {
      tally: ledger.tally(),
      bytes: parts.store.placement.bytes,
      objects: parts.store.placement.objects,
      capacity: policyOf(parts.view.settings).capacity,
      storedBytes: database.size,
      appetite: pushes.ledger.wantedShare,
      top: readings.top(),
    }
  }

  async inspect(cursor: Cursor, url: string): Promise<Inspection> {
    return (await this.#current(cursor)).readings.inspect(url)
  }

  async sample(cursor: Cursor): Promise<SavedSample> {
    return this.#called(cursor).readings.sample.save()
  }

  override alarm(): Promise<void> {
    return this.#engine.upkeep.alarm()
  }

  #called(cursor: Cursor): Engine {
    checkProtocol(cursor)
    this.#engine.upkeep.called()
    return this.#engine
  }

  async #current(cursor: Cursor): Promise<Engine> {
    const { follower, view } = this.#called(cursor).parts
    await follower.catchUp(cursor, view.settings.purge.maxLag * SHIELD_LAG)
    return this.#engine
  }
}
