import { MiB } from '../util/units.ts'

/** A request that the runtime ends runs no clean-up, so a share that is not renewed lapses. */
const LAPSES_AFTER_MS = 120_000

/** Bounds the bytes that fills hold at once. */
export class Budget {
  readonly #limit: number
  readonly #shares = new Map<symbol, { bytes: number; at: number; onLapse?(): void }>()
  #used = 0

  constructor(limit: number) {
    this.#limit = limit
  }

  /** Sets the owner's share, unless that would raise the total past the limit. */
  claim(owner: symbol, bytes: number, now: number, onLapse?: () => void): boolean {
    const growth = bytes - (this.#shares.get(owner)?.bytes ?? 0)
    if (growth > 0 && this.#used + growth > this.#limit) {
      for (const [other, share] of this.#shares) {
        if (other === owner || now - share.at <= LAPSES_AFTER_MS) continue
        this.release(other)
        share.onLapse?.()
      }
      if (this.#used + growth > this.#limit) return false
    }
    this.#used += growth
    this.#shares.set(owner, { bytes, at: now, onLapse })
    return true
  }

  renew(owner: symbol, now: number): void {
    const share = this.#shares.get(owner)
    if (share) share.at = now
  }

  release(owner: symbol): void {
    this.#used -= this.#shares.get(owner)?.bytes ?? 0
    this.#shares.delete(owner)
  }
}

/** An isolate has 128 MB for all its requests and objects. The rest is for the memory tier and each reader's piece. */
export const ISOLATE_BUDGET = new Budget(40 * MiB)
