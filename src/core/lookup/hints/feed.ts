import { retryDelay } from '../retry.ts'
import type { Claim, Update } from './updates.ts'

const COLLECT_MS = 150
/**
 * Links to and from shields are most of all links, so under load they carry fewer and fuller batches.
 * Two of these, two plain hops between directories and the travel stay under two seconds.
 */
export const SHIELD_SPACING_MS = 650
export const MAX_BATCH = 8192
/** Beyond this, resending everything is no more work, and needs no memory meanwhile. */
const MAX_PENDING = 131_072
const PAUSE_MS = 5000

/** The receiver must be at `after` and no further: the sender woke, and may have forgotten batches. */
export const EXACT = 1
/** The receiver is to forget all that this feed has told it. */
export const RESET = 2
/** The receiver is to send a batch back, even an empty one, so that a gap in that feed shows. */
export const PROBE = 4

export interface Batch {
  seq: number
  /** The last batch known to have been applied. */
  after: number
  flags: number
  updates: Update[]
}

/** What the receiver of a feed should come to know. */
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

/** Whether a receiver that last applied `heard` may apply the batch. */
export function follows({ seq, after, flags }: Omit<Batch, 'updates'>, heard: number): boolean {
  if (seq <= heard) return false
  return (flags & RESET) !== 0 || (flags & EXACT ? after === heard : after <= heard)
}

/**
 * Keeps one receiver up to date with a view, one batch at a time. It queues ids, not changes, and reads
 * the view as it sends, so a batch that failed is simply overtaken by the next.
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
    return this.#sending || this.#dueAt === undefined ? undefined : Math.max(this.#dueAt, this.#notBefore)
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

  /** The receiver has been heard from, so whatever waits for it need wait no longer. */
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
    // Following the clock keeps a number from being used twice by a sender that lost its state.
    this.#seq = Math.max(this.#seq + 1, Math.floor(now))
    this.#sending = { seq: this.#seq, after: this.#acked, flags: this.#flags, updates }
    this.#flags = 0
    this.#sentAt = now
    this.#dueAt = this.#pending.size > 0 ? now : undefined
    return this.#sending
  }

  applied(): void {
    this.#acked = this.#seq
    this.#sending = undefined
    this.failures = 0
  }

  refused(heard: number, now: number): void {
    this.#putBack()
    this.#seq = Math.max(this.#seq, heard)
    this.failures = 0
    this.request(RESET, now)
  }

  failed(now: number): void {
    this.#putBack()
    this.#notBefore = now + retryDelay(++this.failures)
    this.#schedule(now)
  }

  /** The receiver runs another scheme or shape. The feed rests until it has news or is resumed. */
  unwanted(now: number): void {
    this.#putBack()
    this.#flags |= RESET
    this.#dueAt = undefined
    this.#notBefore = now + PAUSE_MS
  }

  save(): SavedFeed {
    const unconfirmed = this.#sending?.updates.map(([id]) => id) ?? []
    // A probe stands for the empty batch that is owed, which has no other trace in a checkpoint.
    const owed = this.#sending || this.#dueAt !== undefined ? PROBE : 0
    return {
      seq: this.#seq,
      acked: this.#acked,
      flags: this.#flags | (this.#sending?.flags ?? 0) | owed,
      pending: Float64Array.from([...unconfirmed, ...this.#pending]),
    }
  }

  #schedule(now: number): void {
    this.#dueAt ??= Math.max(now + COLLECT_MS, this.#sentAt + this.#spacing)
  }

  #putBack(): void {
    for (const [id] of this.#sending?.updates ?? []) this.#pending.add(id)
    this.#flags |= this.#sending?.flags ?? 0
    this.#sending = undefined
  }
}
