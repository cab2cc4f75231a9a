import type { Lagging } from '../../core/api/replies.ts'
import { LEASE_MS } from '../../core/purge/lease.ts'
import { earliest } from '../../core/util/time.ts'
import type { Database } from '../durable/database.ts'
import type { Cursor } from '../rpc/api.ts'

const FIRST_RETRY_MS = 1000

type Position = Pick<Cursor, 'seq' | 'settingsVersion'>

export interface LeasePorts {
  position(): Position
  /** Sends a holder what came after `from`. Gives how long its edges may yet lag, or undefined if it failed. */
  push(holder: string, from: Position): Promise<{ lagMs: number } | undefined>
}

interface Holder {
  until: number
  /** What it is taken to have. If it has less, it sees the gap and gives up its lease. */
  has: Position
  sending?: Promise<unknown>
  next?: Promise<Lagging | undefined>
  retry?: { at: number; pause: number }
}

/** The shields that hold a lease from the log, and the sending of each change to them. */
export class Leases {
  readonly #database: Database
  readonly #ports: LeasePorts
  readonly #holders = new Map<string, Holder>()

  constructor(database: Database, ports: LeasePorts) {
    this.#database = database
    this.#ports = ports
    database.run('CREATE TABLE IF NOT EXISTS leases (holder TEXT PRIMARY KEY, until INTEGER) WITHOUT ROWID')
    const rows = database.run<{ holder: string; until: number }>(
      'SELECT * FROM leases WHERE until > ?',
      Date.now(),
    )
    for (const { holder, until } of rows) this.#holders.set(holder, { until, has: ports.position() })
  }

  /** How many holders have yet to confirm the latest change. */
  get behind(): number {
    return this.#live().filter(([, holder]) => this.#isBehind(holder)).length
  }

  /** The runtime holds the reply back until the lease is durable. */
  grant(name: string): number {
    const known = this.#holders.get(name)
    const until = Math.max(known?.until ?? 0, Date.now() + LEASE_MS)
    this.#database.run('INSERT OR REPLACE INTO leases VALUES (?, ?)', name, until)
    // The reply that renews a lease may be lost, so what the holder has is known only from its answers.
    if (known && known.until > Date.now()) known.until = until
    else this.#holders.set(name, { until, has: this.#ports.position() })
    return LEASE_MS
  }

  /** Resolves when every holder has all that the log has now, or has failed. Gives those that may lag. */
  async spread(): Promise<Lagging[]> {
    const outcomes = await Promise.all(this.#live().map(([name, holder]) => this.#update(name, holder)))
    return outcomes.filter((lagging) => lagging !== undefined)
  }

  dueAt(): number | undefined {
    return earliest(...this.#live().map(([, { retry }]) => retry?.at))
  }

  retry(): Promise<unknown> {
    const due = this.#live().filter(([, { retry }]) => retry && retry.at <= Date.now())
    return Promise.all(due.map(([name, holder]) => this.#update(name, holder)))
  }

  #live(): [string, Holder][] {
    return [...this.#holders].filter(([, { until }]) => until > Date.now())
  }

  #isBehind({ has }: Holder): boolean {
    const { seq, settingsVersion } = this.#ports.position()
    return has.seq < seq || has.settingsVersion < settingsVersion
  }

  /** One push is under way to a holder at a time. All that come meanwhile share the next. */
  #update(name: string, holder: Holder): Promise<Lagging | undefined> {
    if (holder.retry) holder.retry.at = Number.POSITIVE_INFINITY
    holder.next ??= Promise.resolve(holder.sending).then(() => {
      holder.next = undefined
      const sending = this.#send(name, holder)
      holder.sending = sending
      return sending
    })
    return holder.next
  }

  async #send(shield: string, holder: Holder): Promise<Lagging | undefined> {
    const position = this.#ports.position()
    // A lease that is renewed from here on comes with all of this.
    const { until } = holder
    const answer = await this.#ports.push(shield, holder.has)
    if (answer) holder.has = position
    const pause = 2 * (holder.retry?.pause ?? FIRST_RETRY_MS / 2)
    holder.retry = answer ? undefined : { at: Date.now() + pause, pause }
    const ms = answer?.lagMs ?? until - Date.now()
    return ms > 0 ? { shield, ms, reason: answer ? 'quota' : 'unreachable' } : undefined
  }
}
