import { DurableObject } from 'cloudflare:workers'
import type { Participant, Ports } from '../../core/lookup/cooperation.ts'
import { createDirectory } from '../../core/lookup/directory.ts'
import { EDGE_LOG } from '../../core/purge/log.ts'
import { Ledger, type Tally } from '../../core/stats/ledger.ts'
import { Checkpoints } from '../durable/checkpoints.ts'
import { Database } from '../durable/database.ts'
import { flusherOf } from '../durable/flusher.ts'
import { Follower } from '../durable/follower.ts'
import { Upkeep } from '../durable/upkeep.ts'
import { type Cursor, checkProtocol, type DirectoryApi, type Overrides } from '../rpc/api.ts'
import type { Env } from '../rpc/env.ts'
import { Links, placeOf } from '../rpc/links.ts'
import { View } from '../rpc/view.ts'

interface Saved {
  tally: Tally
  overrides: Overrides
  directory: unknown
}

/** One cluster's directory for one shard. The lookup scheme has the logic; this adds storage and RPC. */
export class Directory extends DurableObject<Env> implements DirectoryApi {
  readonly #ledger = new Ledger()
  readonly #directory: Participant
  readonly #follower: Follower
  readonly #upkeep: Upkeep

  constructor(state: DurableObjectState, env: Env) {
    super(state, env)
    const { name: cluster, shard } = placeOf(state.id.name)
    const { count } = this.#ledger
    const checkpoints = new Checkpoints(new Database(state.storage, count))
    const saved = checkpoints.load<Saved>('state')
    this.#ledger.restore(saved?.tally)
    const view = new View(env.SHOAL, EDGE_LOG, saved?.overrides)
    const links = new Links(env, view, count)
    const ports: Ports = {
      now: () => Date.now(),
      send: (to, message, timeoutMs) => links.cooperate(to, shard, message, timeoutMs),
      count,
    }
    const directory = createDirectory(cluster, view.settings, ports, saved?.directory)
    view.onSettings = (settings) => directory.configure(settings)
    this.#directory = directory
    this.#follower = new Follower(view, () =>
      links.attempt(links.purgeLog(), (log, at) => log.read(at, 'edge')),
    )
    this.#upkeep = new Upkeep(state.storage, count, view.depth, {
      dueAt: () => directory.dueAt(),
      run: flusherOf(directory, () => this.#upkeep.changed()),
      checkpoint: () => {
        const memory: Saved = {
          tally: this.#ledger.tally(),
          overrides: view.overrides,
          directory: directory.save(),
        }
        return checkpoints.save('state', memory)
      },
    })
  }

  async cooperate(cursor: Cursor, message: Uint8Array): Promise<Uint8Array> {
    checkProtocol(cursor)
    this.#upkeep.called(cursor)
    // A directory needs only the settings from the purge log, so `seq: 0` keeps it from waiting for purges.
    await this.#follower.catchUp({ ...cursor, seq: 0 })
    const answer = await this.#directory.receive(message)
    this.#upkeep.changed()
    return answer
  }

  async status(cursor: Cursor): Promise<{ tally: Tally }> {
    checkProtocol(cursor)
    this.#upkeep.called(cursor)
    return { tally: this.#ledger.tally() }
  }

  override alarm(): Promise<void> {
    return this.#upkeep.alarm()
  }
}
