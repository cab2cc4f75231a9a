import { retryDelay } from '../retry.ts'
import type { Claim, Update } from './updates.ts'

const COLLECT_MS = 150
/**
 * The least time between batches on a shield's link. Most links are these, so spacing them saves most
 * messages. A hint crosses two of them and two links between directories, and still arrives within 2 s.
 */
export const SHIELD_SPACING_MS = 650
/**
 * Each batch is a billed call. A feed may send this many at that pace, and then earns one more for so much
 * time or so many updates. So lone updates and floods travel at once, and a steady trickle is collected.
 */
const PROMPT_BATCHES = 9
const MS_PER_BATCH = 8000
const UPDATES_PER_BATCH = 48
export const MAX_BATCH = 8192
/** Past this many queued ids, a full resend costs no more, so the queue is dropped to save memory. */
const MAX_PENDING = 131_072
const PAUSE_MS = 5000

/** The receiver must be exactly at `after`: the sender restarted, and may have forgotten later batches. */
export const EXACT = 1
/** The receiver must discard everything that this feed has sent before. */
export const RESET = 2
/** The receiver must send a batch back, even an empty one, to reveal any gap in the reverse feed. */
export const PROBE = 4

export interface Batch {
  seq: number
  /** The last batch known to have been applied. */
  after: number
  flags: number
  updates: Update[]
}

/** The state that a feed replicates to its receiver. */
export interface View {
  ids(): Iterable<number>
  claim(id: number): Claim | undefined
}

export interface SavedFeed {
  seq: number
  acked: number
  flags: number
  pending: Float64Array
}

/** Whether a receiver may apply the batch, given the sequence number of the last one that it applied. */
export function follows({ seq, after, flags }: Omit<Batch, 'updates'>, lastApplied: number): boolean {
  if (seq <= lastApplied) return false
  return (flags & RESET) !== 0 || (flags & EXACT ? after === lastApplied : after <= lastApplied)
}

/**
 * Keeps one receiver up to date with a view, one batch at a time. It queues ids, not changes, and reads
 * the view as it sends, so a batch that failed is replaced by one with the current state.
 */
export class Feed {
  failures = 0
  readonly #view: View
  #pending: Set<number>
  #seq: number
  #acked: number
  #flags: number
  #sending: Batch | undefined
  #dueAt: number | undefined
  #notBefore = 0
  readonly #spacing: number
  #sentAt = Number.NEGATIVE_INFINITY
  /** When the batches sent so far will have been earned. */
  #paidAt = Number.NEGATIVE_INFINITY

  constructor(view: View, spacing: number, now: number, saved?: SavedFeed) {
    this.#view = view
    this.#spacing = spacing
    this.#pending = new Set(saved?.pending)
    this.#seq = saved?.seq ?? 0
    this.#acked = saved?.acked ?? 0
    this.#flags = saved ? saved.flags | EXACT : RESET | PROBE
    if (this.#flags !== EXACT || this.#pending.size > 0) this.#schedule(now)
  }

  get dueAt(): number | undefined {
    if (this.#sending || this.#dueAt === undefined) return undefined
    // Getting back in step with the receiver waits for no credit.
    const earnedAt =
      this.#flags === 0 ? this.#paidAt + this.#costOf(this.#pending.size) - PROMPT_BATCHES * MS_PER_BATCH : 0
    return Math.max(this.#dueAt, this.#notBefore, earnedAt)
  }

  mark(id: number, now: number): void {
    if (this.#pending.size >= MAX_PENDING) this.#flags |= RESET
    if (this.#flags & RESET) this.#pending.clear()
    else this.#pending.add(id)
    this.#schedule(now)
  }

  /** Sends a batch soon even if it is empty, with these flags. */
  request(flags: number, now: number): void {
    this.#flags |= flags
    this.#schedule(now)
  }

  /** A message came from the receiver, so it is up: cancel any retry delay or pause. */
  resume(now: number): void {
    this.failures = 0
    this.#notBefore = 0
    if (this.#flags & RESET) this.#schedule(now)
  }

  /** The next batch. One of `applied`, `refused`, `failed` and `unwanted` must follow. */
  take(now: number): Batch {
    if (this.#flags & RESET) {
      this.#pending = new Set()
      for (const id of this.#view.ids()) if (this.#view.claim(id) !== undefined) this.#pending.add(id)
    }
    const updates: Update[] = []
    for (const id of this.#pending) {
      if (updates.length === MAX_BATCH) break
      updates.push([id, this.#view.claim(id)])
      this.#pending.delete(id)
    }
    // Sequence numbers follow the clock, so that a sender that lost its state never reuses one.
    this.#seq = Math.max(this.#seq + 1, Math.floor(now))
    this.#sending = { seq: this.#seq, after: this.#acked, flags: this.#flags, updates }
    this.#flags = 0
    this.#sentAt = now
    this.#paidAt = Math.min(
      Math.max(this.#paidAt, now) + this.#costOf(updates.length),
      now + PROMPT_BATCHES * MS_PER_BATCH,
    )
    this.#dueAt = this.#pending.size > 0 ? now : undefined
    return this.#sending
  }

  applied(): void {
    this.#acked = this.#seq
    this.#sending = undefined
    this.failures = 0
  }

  refused(lastApplied: number, now: number): void {
    this.#requeue()
    this.#seq = Math.max(this.#seq, lastApplied)
    this.failures = 0
    this.request(RESET, now)
  }

  failed(now: number): void {
    this.#requeue()
    this.#notBefore = now + retryDelay(++this.failures)
    this.#schedule(now)
  }

  /** The receiver has another configuration. The feed pauses until it has an update or is resumed. */
  unwanted(now: number): void {
    this.#requeue()
    this.#flags |= RESET
    this.#dueAt = undefined
    this.#notBefore = now + PAUSE_MS
  }

  save(): SavedFeed {
    const unconfirmed = this.#sending?.updates.map(([id]) => id) ?? []
    // A scheduled batch may be empty and leave no pending ids, so PROBE makes sure a restart still sends it.
    const owed = this.#sending || this.#dueAt !== undefined ? PROBE : 0
    return {
      seq: this.#seq,
      acked: this.#acked,
      flags: this.#flags | (this.#sending?.flags ?? 0) | owed,
      pending: Float64Array.from([...unconfirmed, ...this.#pending]),
    }
  }

  #costOf(updates: number): number {
    return MS_PER_BATCH * (1 - updates / UPDATES_PER_BATCH)
  }

  #schedule(now: number): void {
    this.#dueAt ??= Math.max(now + COLLECT_MS, this.#sentAt + this.#spacing)
  }

  #requeue(): void {
    for (const [id] of this.#sending?.updates ?? []) this.#pending.add(id)
    this.#flags |= this.#sending?.flags ?? 0
    this.#sending = undefined
  }
}
