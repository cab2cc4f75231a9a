import { DurableObject } from 'cloudflare:workers'
import { EDGE_LOG, FULL_LOG, kindOf, PurgeLog } from '../../core/purge/log.ts'
import type { Selector } from '../../core/purge/selectors.ts'
import { Ledger, type Tally } from '../../core/stats/ledger.ts'
import { Checkpoints } from '../durable/checkpoints.ts'
import { Database } from '../durable/database.ts'
import { Upkeep } from '../durable/upkeep.ts'
import { type Cursor, checkProtocol, type LogUpdate, type Overrides, type PurgeLogApi } from '../rpc/api.ts'
import type { Env } from '../rpc/env.ts'

const LOG_FORMAT = 1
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
  #overrides: Overrides

  constructor(state: DurableObjectState, env: Env) {
    super(state, env)
    this.#database = new Database(state.storage, this.#ledger.count)
    const checkpoints = new Checkpoints(this.#database)
    this.#ledger.restore(checkpoints.load<Tally>('state'))
    this.#overrides = this.#open()
    this.#upkeep = new Upkeep(state.storage, this.#ledger.count, {
      dueAt: () => undefined,
      run: async () => undefined,
      checkpoint: () => checkpoints.save('state', this.#ledger.tally()),
    })
  }

  async read(cursor: Cursor, reader: 'edge' | 'shield'): Promise<LogUpdate> {
    this.#called(cursor)
    return this.#updateFor(cursor, reader)
  }

  async append(
    cursor: Cursor,
    selectors: Selector[],
    soft: boolean,
    reader: 'edge' | 'shield',
    write = false,
  ): Promise<LogUpdate> {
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
    // The runtime holds this reply back until the rows are durable.
    return this.#updateFor(cursor, reader)
  }

  async announce(cursor: Cursor, overrides: Overrides): Promise<void> {
    this.#called(cursor)
    if (overrides.version <= this.#overrides.version) return
    this.#database.run('UPDATE header SET overrides = ?', JSON.stringify(overrides))
    this.#overrides = overrides
  }

  async status(cursor: Cursor): Promise<{ tally: Tally; purges: number; seq: number }> {
    this.#called(cursor)
    return { tally: this.#ledger.tally(), purges: this.#log.size, seq: this.#log.seq }
  }

  override alarm(): Promise<void> {
    return this.#upkeep.alarm()
  }

  #called(cursor: Cursor): void {
    checkProtocol(cursor)
    this.#upkeep.called()
  }

  #updateFor(cursor: Cursor, reader: 'edge' | 'shield'): LogUpdate {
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
