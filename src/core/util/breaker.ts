const FAILURES_TO_OPEN = 2
const FIRST_PAUSE_MS = 5000
const LONGEST_PAUSE_MS = 30_000

interface Trouble {
  failures: number
  pause: number
  retryAt: number
}

/** Stops calls to whatever keeps failing, and lets one through now and then to see if it is back. */
export class Breakers {
  readonly #troubles = new Map<string, Trouble>()

  hasFailedLast(name: string): boolean {
    return this.#troubles.has(name)
  }

  /** Whether to call. After a pause it says yes once, then pauses again until that call succeeds. */
  admits(name: string, now: number): boolean {
    const trouble = this.#troubles.get(name)
    if (!trouble || trouble.retryAt === 0) return true
    if (now < trouble.retryAt) return false
    trouble.pause = Math.min(trouble.pause * 2, LONGEST_PAUSE_MS)
    trouble.retryAt = now + trouble.pause
    return true
  }

  succeeded(name: string): void {
    this.#troubles.delete(name)
  }

  /** An overloaded object must not be retried at all, so that opens the breaker at once. */
  failed(name: string, now: number, overloaded = false): void {
    const trouble = this.#troubles.get(name) ?? { failures: 0, pause: FIRST_PAUSE_MS, retryAt: 0 }
    trouble.failures++
    if (overloaded || trouble.failures >= FAILURES_TO_OPEN) trouble.retryAt = now + trouble.pause
    this.#troubles.set(name, trouble)
  }
}
