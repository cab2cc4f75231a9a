import { messageOf } from '../../core/util/errors.ts'

/** Long enough for a reply that is ready to leave. */
const AFTER_MS = 10

interface Pending {
  writes: (() => void)[]
  urls: Set<string>
  done: PromiseWithResolvers<void>
}

/** The runtime holds back every reply until earlier writes are durable, so a shield writes after it has replied. */
export class DeferredWrites {
  #pending: Pending | undefined

  /** Settles when the write has been made. */
  defer(write: () => void, url?: string): Promise<void> {
    if (!this.#pending) {
      this.#pending = { writes: [], urls: new Set(), done: Promise.withResolvers() }
      setTimeout(() => this.flush(), AFTER_MS)
    }
    this.#pending.writes.push(write)
    if (url !== undefined) this.#pending.urls.add(url)
    return this.#pending.done.promise
  }

  /** A lookup must see what has been stored for its URL, or it would fetch that again. */
  flushFor(url: string): void {
    if (this.#pending?.urls.has(url)) this.flush()
  }

  flush(): void {
    const pending = this.#pending
    this.#pending = undefined
    for (const write of pending?.writes ?? []) {
      try {
        write()
      } catch (error) {
        console.error(`shoal: a write failed: ${messageOf(error)}`)
      }
    }
    pending?.done.resolve()
  }
}
