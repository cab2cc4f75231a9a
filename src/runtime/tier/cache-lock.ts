import type { Body } from '../../core/body/body.ts'
import type { Copy } from '../../core/http/copy.ts'
import type { OriginError } from '../../core/http/reuse.ts'
import type { Identity } from '../../core/http/sharing.ts'
import { within } from '../../core/util/async.ts'
import type { Reply } from './request.ts'

/** A fetch may hang for its own request alone, so one more waiter is let go this often. */
export const TURN_MS = 7000
/** Waiters look at the clock this often. The runtime also ends a request that waits on no timer. */
const TICK_MS = 500
/** An arriving body takes new readers unless it has stalled, or has trickled for so long. */
const STALLED_MS = 10_000
const JOINABLE_MS = 60_000
/** The runtime may end a request without a word, and its fetch then never ends. */
const FORGOTTEN_MS = 600_000
const SWEEP_ABOVE = 1024

/** What a fetch tells the requests that waited for it. None of these holds a stream of the leader's. */
export type FetchOutcome =
  /** A reply to share. `open` gives undefined if the body cannot be had from this fetch. */
  | { kind: 'copy'; copy: Copy; open(): Promise<Body | undefined> }
  /** Not one to share, for requests of this likeness. They all leave at once. */
  | { kind: 'uncacheable'; likeness: string }
  /** Too large for one piece, so it is to be asked for in slices. */
  | { kind: 'sliced' }
  /** With no `error`, the origin refused this one request. `reply` is set if it holds nothing personal. */
  | {
      kind: 'error'
      error?: OriginError
      status?: number
      retryAfterMs?: number
      identity?: Identity
      reply?: Reply
    }
  /** The lookup scheme sends readers to another node. */
  | { kind: 'redirect'; node: string }
  /** The fetch ended and showed nothing, so the waiters start again. */
  | { kind: 'abandoned' }

/** Every way in which taking the lock can end. */
export type LockOutcome =
  | FetchOutcome
  /** This request is to fetch: nobody else is, or its turn has come. */
  | { kind: 'acquired'; fetch: Fetch }
  /** The copy was already arriving when this request came, so it must be fresh to be of use. */
  | { kind: 'joined'; copy: Copy; open(): Promise<Body | undefined> }
  /** The request's own deadline passed. */
  | { kind: 'timeout' }

interface Lock {
  fetches: Set<Fetch>
  waiters: Set<(outcome: FetchOutcome) => void>
}

/** One fetch from upstream, from the request until the store has the body. */
export class Fetch {
  /** The position in the purge log when it began. */
  readonly seq: number
  readonly startedAt = Date.now()
  /** Whether others wait for it. If not, they hear of it only if it brings a copy. */
  readonly holdsLock: boolean
  /** When it began, or last brought bytes of its body. */
  movedAt = this.startedAt
  outcome: FetchOutcome | undefined
  readonly #lock: Lock
  readonly #ended: () => void

  constructor(lock: Lock, seq: number, holdsLock: boolean, ended: () => void) {
    this.#lock = lock
    this.seq = seq
    this.holdsLock = holdsLock
    this.#ended = ended
    lock.fetches.add(this)
  }

  /** Wakes all who wait, whichever fetch they began to wait for. Only the first call counts. */
  release(outcome: FetchOutcome): void {
    if (this.outcome) return
    this.outcome = outcome
    if (!this.holdsLock && outcome.kind !== 'copy') return
    for (const wake of this.#lock.waiters) wake(outcome)
  }

  end(): void {
    this.#lock.fetches.delete(this)
    this.release({ kind: 'abandoned' })
    this.#ended()
  }
}

export interface Claim {
  name: string
  seq: number
  /** Whether a fetch may serve this request. One that began before a purge may not. */
  accepts(fetch: Fetch): boolean
  deadline: number
}

/** Collapses requests: one fetches, and the others wait for it. */
export class CacheLocks {
  readonly #locks = new Map<string, Lock>()

  /** When the oldest fetch that has no reply yet began. */
  heldSince(name: string, accepts: Claim['accepts']): number | undefined {
    return this.#pending(name).find(accepts)?.startedAt
  }

  /** Whether a fetch under way is likely to bring a copy soon. */
  isBusy(name: string, now: number): boolean {
    const fetches = [...(this.#locks.get(name)?.fetches ?? [])]
    return fetches.some((fetch) => now - fetch.movedAt < TURN_MS)
  }

  /** Starts a fetch without waiting for any other. */
  begin(name: string, seq: number, holdsLock: boolean): Fetch {
    if (this.#locks.size > SWEEP_ABOVE) this.#sweep()
    const lock = this.#locks.get(name) ?? { fetches: new Set(), waiters: new Set() }
    this.#locks.set(name, lock)
    return new Fetch(lock, seq, holdsLock, () => {
      if (lock.fetches.size === 0 && this.#locks.get(name) === lock) this.#locks.delete(name)
    })
  }

  /** Decides at once whatever needs no wait, so that two requests never both find the lock free. */
  take(claim: Claim): LockOutcome | Promise<LockOutcome> {
    return this.#try(claim) ?? this.#wait(claim)
  }

  #try({ name, seq, accepts, deadline }: Claim): LockOutcome | undefined {
    const now = Date.now()
    for (const fetch of this.#locks.get(name)?.fetches ?? []) {
      const isMoving = now - fetch.movedAt < STALLED_MS && now - fetch.startedAt < JOINABLE_MS
      if (fetch.outcome?.kind === 'copy' && isMoving && accepts(fetch))
        return { ...fetch.outcome, kind: 'joined' }
    }
    const isHeld = this.#pending(name).some((fetch) => now - fetch.startedAt < TURN_MS && accepts(fetch))
    if (!isHeld) return { kind: 'acquired', fetch: this.begin(name, seq, true) }
    return now >= deadline ? { kind: 'timeout' } : undefined
  }

  async #wait(claim: Claim): Promise<LockOutcome> {
    const waiters = this.#locks.get(claim.name)?.waiters
    const { promise, resolve } = Promise.withResolvers<FetchOutcome>()
    waiters?.add(resolve)
    try {
      for (;;) {
        const outcome =
          (await within(Math.min(TICK_MS, claim.deadline - Date.now()), promise)) ?? this.#try(claim)
        if (outcome) return outcome
      }
    } finally {
      waiters?.delete(resolve)
    }
  }

  #pending(name: string): Fetch[] {
    const fetches = [...(this.#locks.get(name)?.fetches ?? [])]
    return fetches.filter(
      ({ holdsLock, outcome, startedAt }) => holdsLock && !outcome && Date.now() - startedAt < FORGOTTEN_MS,
    )
  }

  #sweep(): void {
    for (const [name, { fetches }] of this.#locks) {
      for (const fetch of fetches) if (Date.now() - fetch.movedAt >= FORGOTTEN_MS) fetches.delete(fetch)
      if (fetches.size === 0) this.#locks.delete(name)
    }
  }
}
