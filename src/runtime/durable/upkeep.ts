import { CHECKPOINT_CHECK_MS, LONE_CHECKPOINT_MS } from '../../core/settings/pacing.ts'
import type { Count } from '../../core/stats/counters.ts'
import { ignore } from '../../core/util/async.ts'
import { earliest } from '../../core/util/time.ts'

const QUIET_MS = 2000
const BUSY_CHECKPOINT_MS = 30_000
/** A large checkpoint holds up requests, so it is written less often. */
const BUSY_MS_PER_PAGE = 10_000
/** Setting an alarm writes a row, so work that is this near runs on a timer. */
const TIMER_REACH_MS = 2500

export interface Chores {
  dueAt(): number | undefined
  /** Never rejects. */
  run(): Promise<unknown>
  /** Writes the object's memory, and returns the number of pages. */
  checkpoint(): number
  /** Writes what must not wait for the next checkpoint. */
  secure?(): void
}

/** Runs an object's background work and checkpoints. With nothing to do it sets no timer and no alarm. */
export class Upkeep {
  readonly #storage: DurableObjectStorage
  readonly #count: Count
  readonly #chores: Chores
  #changes: { first: number; last: number; checkAt: number } | undefined
  #pages = 1
  #checkpointedAt = Number.NEGATIVE_INFINITY
  /** Set while a lone change waits for its timer, in place of an alarm. */
  #isLone = false
  #alarmAt: number | undefined
  #timer: { at: number; id: ReturnType<typeof setTimeout> } | undefined
  #awakeSecond = 0

  constructor(storage: DurableObjectStorage, count: Count, chores: Chores) {
    this.#storage = storage
    this.#count = count
    this.#chores = chores
  }

  /** Counts a billed request. A second with any request counts as a whole second awake. */
  called(): void {
    this.#count('durable_requests')
    const second = Math.floor(Date.now() / 1000)
    if (second !== this.#awakeSecond) this.#count('awake_ms', 1000)
    this.#awakeSecond = second
  }

  /** Memory now holds something that the last checkpoint lacks. */
  changed(): void {
    const now = Date.now()
    if (!this.#changes && now - this.#checkpointedAt >= CHECKPOINT_CHECK_MS) {
      this.#isLone = true
      setTimeout(() => this.#afterLoneChange(), LONE_CHECKPOINT_MS)
    }
    this.#changes ??= { first: now, last: now, checkAt: now + CHECKPOINT_CHECK_MS }
    this.#changes.last = now
    this.schedule()
  }

  schedule(): void {
    const now = Date.now()
    const dueAt = this.#chores.dueAt()
    const isNear = dueAt !== undefined && dueAt - now <= TIMER_REACH_MS
    if (isNear && dueAt < (this.#timer?.at ?? Number.POSITIVE_INFINITY)) {
      if (this.#timer) clearTimeout(this.#timer.id)
      this.#timer = { at: dueAt, id: setTimeout(() => this.#onTimer(), Math.max(1, dueAt - now)) }
    }
    const alarmAt = earliest(isNear ? undefined : dueAt, this.#isLone ? undefined : this.#changes?.checkAt)
    if (alarmAt === undefined || alarmAt >= (this.#alarmAt ?? Number.POSITIVE_INFINITY)) return
    this.#alarmAt = alarmAt
    this.#count('rows_written')
    // No reply is to wait until the scheduler has confirmed it.
    this.#storage.setAlarm(alarmAt, { allowUnconfirmed: true }).catch(ignore)
  }

  async alarm(): Promise<void> {
    const now = Math.max(Date.now(), this.#alarmAt ?? 0)
    this.#alarmAt = undefined
    this.called()
    try {
      this.#checkpointIfDue(now)
    } finally {
      await this.#run()
    }
  }

  #checkpointIfDue(now: number): void {
    const changes = this.#changes
    if (!changes || now < changes.checkAt) return
    changes.checkAt = now + CHECKPOINT_CHECK_MS
    this.#chores.secure?.()
    const patience = Math.max(BUSY_CHECKPOINT_MS, this.#pages * BUSY_MS_PER_PAGE)
    if (now - changes.last < QUIET_MS && now - changes.first < patience) return
    this.#checkpoint(now)
  }

  #afterLoneChange(): void {
    const now = Date.now()
    this.#isLone = false
    if (this.#changes && now - this.#changes.last >= LONE_CHECKPOINT_MS / 2) {
      this.#chores.secure?.()
      this.#checkpoint(now)
    }
    this.schedule()
  }

  #checkpoint(now: number): void {
    this.#changes = undefined
    this.#checkpointedAt = now
    this.#pages = this.#chores.checkpoint()
  }

  #onTimer(): void {
    this.#timer = undefined
    this.#run().catch(ignore)
  }

  async #run(): Promise<void> {
    const running = this.#chores.run()
    // One slow party must not hold up what falls due for the others.
    this.schedule()
    await running
    this.schedule()
  }
}
