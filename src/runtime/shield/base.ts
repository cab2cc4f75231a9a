import { Ledger } from '../../core/stats/ledger.ts'
import { Checkpoints } from '../durable/checkpoints.ts'
import { Database } from '../durable/database.ts'
import { type Chores, Upkeep } from '../durable/upkeep.ts'
import type { Env } from '../rpc/env.ts'
import { placeOf } from '../rpc/links.ts'
import { DeferredWrites } from './deferred-writes.ts'
import { type Place, Replica } from './replica.ts'

/** What a shield loads as it wakes. It is small, so that the call that woke it need not wait long. */
export class Base {
  readonly state: DurableObjectState
  readonly env: Env
  readonly place: Place
  readonly ledger = new Ledger()
  readonly writes = new DeferredWrites()
  readonly database: Database
  readonly checkpoints: Checkpoints
  readonly replica: Replica
  readonly upkeep: Upkeep

  constructor(state: DurableObjectState, env: Env, chores: Chores) {
    const { name: node, shard } = placeOf(state.id.name)
    const { count } = this.ledger
    this.state = state
    this.env = env
    this.place = { node, shard }
    this.database = new Database(state.storage, count)
    this.checkpoints = new Checkpoints(this.database)
    this.replica = new Replica(env, this.place, this.checkpoints, this.writes, count)
    this.upkeep = new Upkeep(state.storage, count, chores)
  }
}
