import { DurableObject } from 'cloudflare:workers'
import type { Lagging } from '../../core/api/replies.ts'
import { EDGE_LOG, FULL_LOG, kindOf, PurgeLog } from '../../core/purge/log.ts'
import type { Selector } from '../../core/purge/selectors.ts'
import { Ledger, type Tally } from '../../core/stats/ledger.ts'
import { DeadlineError, ignore } from '../../core/util/async.ts'
import { Checkpoints } from '../durable/checkpoints.ts'
import { Database } from '../durable/database.ts'
import { Upkeep } from '../durable/upkeep.ts'
import { type Cursor, checkProtocol, type LogUpdate, type Overrides, type PurgeLogApi } from '../rpc/api.ts'
import type { Env } from '../rpc/env.ts'
import { Links } from '../rpc/links.ts'
import { View } from '../rpc/view.ts'
import { Leases } from './leases.ts'

const LOG_FORMAT = 1
/** A holder may have to wake, on the other side of the world. A purge call waits for two of these at most. */
const PUSH_TIMEOUT_MS = 4000
/** The column `soft`. Release 0.1 reads anything but 1 as a hard purge. */
const STORED_KINDS = { hard: 0, soft: 1, write: 2 }

type Header = { format: number; floor: number; overrides: string }
type Row = { seq: number; selector: string; soft: number; at: number }

/** The one ordered record of purges. It also carries the run-time settings, so one read brings both. */
export class PurgeLogObject extends DurableObject<Env> implements PurgeLogApi {
  readonly #ledger = new Ledger()
  readonly #log = new PurgeLog(FULL_LOG)
  readonly #database: Database
  readonly #upkeep: Upkeep
  readonly #leases: Leases
  #overrides: Overrides

  constructor(state: DurableObjectState, env: Env) {
    super(state, env)
    this.#database = new Database(state.storage, this.#ledger.count)
    const checkpoints = new Checkpoints(this.#database)
    this.#ledger.restore(checkpoints.load<Tally>('state'))
    this.#overrides = this.#open()
    const links = new Links(env, new View(env.SHOAL, EDGE_LOG, this.#overrides), this.#ledger.count)
    this.#leases = new Leases(this.#database, {
      position: () => ({ seq: this.#log.seq, settingsVersion: this.#overrides.version }),
      push: async (holder, from) => {
        const update = this.#updateFor(from, 'shield')
        const send = (): Promise<{ lagMs: number }> =>
          links.call(links.shieldNamed(holder), PUSH_TIMEOUT_MS, (stub, cursor) =>
            stub.purged(cursor, update),
          )
        // A shield that was being reset takes the second call.
        return send().catch((error) => (error instanceof DeadlineError ? undefined : send().catch(ignore)))
      },
    })
    this.#upkeep = new Upkeep(state.storage, this.#ledger.count, {
      dueAt: () => this.#leases.dueAt(),
      run: () => this.#leases.retry(),
      checkpoint: () => checkpoints.save('state', this.#ledger.tally()),
    })
  }

  async read(cursor: Cursor, reader: 'edge' | 'shield', holder?: string): Promise<LogUpdate> {
    this.#called(cursor)
    return {
      ...this.#updateFor(cursor, reader),
      leaseMs: holder === undefined ? undefined : this.#leases.grant(holder),
    }
  }

  async append(
    cursor: Cursor,
    selectors: Selector[],
    soft: boolean,
    reader: 'edge' | 'shield',
    write = false,
  ): Promise<LogUpdate & { lagging?: Lagging[] }> {
    this.#called(cursor)
    const kind = kindOf({ soft, write })
    const draft = this.#log.draft(selectors, kind, Date.now())
    const floor = this.#log.floor
    const gone = this.#log.absorb(draft)
    try {
      this.#database.atomically(() => {
        for (const { seq, selector, at } of draft.purges) {
          this.#database.run('INSERT INTO purges VALUES (?, ?, ?, ?)', seq, selector, STORED_KINDS[kind], at)
        }
        for (const { seq } of gone) this.#database.run('DELETE FROM purges WHERE seq = ?', seq)
        if (this.#log.floor > floor) this.#database.run('UPDATE header SET floor = ?', this.#log.floor)
      })
    } catch (error) {
      // Memory is ahead of storage, and nobody may learn of a position that would later be used again.
      this.ctx.abort('the purge log could not be written')
      throw error
    }
    this.#upkeep.changed()
    const spreading = this.#spread()
    // Nobody is told how long a write takes to hold, and its writer's next request waits for this reply.
    const lagging = write ? undefined : await spreading
    // The runtime holds this reply back until the rows are durable.
    return { ...this.#updateFor(cursor, reader), lagging }
  }

  async announce(cursor: Cursor, overrides: Overrides): Promise<{ lagging: Lagging[] }> {
    this.#called(cursor)
    if (overrides.version > this.#overrides.version) {
      this.#database.run('UPDATE header SET overrides = ?', JSON.stringify(overrides))
      this.#overrides = overrides
    }
    return { lagging: await this.#spread() }
  }

  async status(cursor: Cursor): Promise<{ tally: Tally; purges: number; seq: number; behind: number }> {
    this.#called(cursor)
    return {
      tally: this.#ledger.tally(),
      purges: this.#log.size,
      seq: this.#log.seq,
      behind: this.#leases.behind,
    }
  }

  override alarm(): Promise<void> {
    return this.#upkeep.alarm()
  }

  #called(cursor: Cursor): void {
    checkProtocol(cursor)
    this.#upkeep.called()
  }

  #spread(): Promise<Lagging[]> {
    return this.#leases.spread().finally(() => this.#upkeep.schedule())
  }

  #updateFor(cursor: Omit<Cursor, 'protocol'>, reader: 'edge' | 'shield'): LogUpdate {
    return {
      purges: this.#log.since(cursor.seq, reader === 'edge' ? EDGE_LOG : FULL_LOG),
      age: 0,
      overrides: cursor.settingsVersion < this.#overrides.version ? this.#overrides : undefined,
    }
  }

  #open(): Overrides {
    const database = this.#database
    database.run('CREATE TABLE IF NOT EXISTS header (format INTEGER, floor INTEGER, overrides TEXT)')
    database.run(
      'CREATE TABLE IF NOT EXISTS purges (seq INTEGER PRIMARY KEY, selector TEXT, soft INTEGER, at INTEGER)',
    )
    const [stored] = database.run<Header>('SELECT * FROM header')
    // A log that starts from the time is ahead of any earlier log whose stamps copies may still carry.
    const header = stored ?? {
      format: LOG_FORMAT,
      floor: Date.now() * 1000,
      overrides: '{"version":0,"patch":{}}',
    }
    if (!stored)
      database.run('INSERT INTO header VALUES (?, ?, ?)', header.format, header.floor, header.overrides)
    if (header.format !== LOG_FORMAT)
      throw new Error(`the purge log has format ${header.format}, from newer code`)
    const rows = database.run<Row>('SELECT * FROM purges ORDER BY seq')
    const purges = rows.map((row) => ({
      ...row,
      soft: row.soft === STORED_KINDS.soft,
      ...(row.soft === STORED_KINDS.write && { write: true }),
    }))
    this.#log.absorb({ floor: header.floor, seq: purges.at(-1)?.seq ?? header.floor, purges })
    return JSON.parse(header.overrides) as Overrides
  }
}
