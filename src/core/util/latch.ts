/**
 * A result that one request sets and others wait for. A promise will not do: one who stops waiting cannot
 * take back its `then`, and the runtime warns when that runs after its request has ended.
 */
export class Latch<Value = true> {
  readonly #waiters = new Set<(value: Value) => void>()
  #value: Value | undefined

  set(value: Value): void {
    this.#value ??= value
    for (const wake of this.#waiters) wake(this.#value)
  }

  /** The value, or undefined if it takes longer than `ms`. */
  wait(ms: number): Promise<Value | undefined> {
    if (this.#value !== undefined) return Promise.resolve(this.#value)
    return new Promise((resolve) => {
      const wake = (value?: Value): void => {
        clearTimeout(timer)
        this.#waiters.delete(wake)
        resolve(value)
      }
      const timer = setTimeout(wake, ms)
      this.#waiters.add(wake)
    })
  }
}
