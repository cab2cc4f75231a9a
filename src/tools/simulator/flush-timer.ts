import type { Participant } from '../../core/lookup/cooperation.ts'
import type { Clock } from './clock.ts'

/** Calls a party's `flush` when it is due, as its Durable Object does. */
export class FlushTimer {
  readonly #clock: Clock
  readonly #participant: () => Participant
  #setFor = Infinity

  constructor(clock: Clock, participant: () => Participant) {
    this.#clock = clock
    this.#participant = participant
  }

  /** To be called after anything that may have given the party work. */
  check(): void {
    const dueAt = this.#participant().dueAt()
    if (dueAt === undefined || dueAt >= this.#setFor) return
    this.#setFor = dueAt
    this.#clock.at(dueAt, () => {
      if (this.#setFor !== dueAt) return
      this.#setFor = Infinity
      void this.#participant()
        .flush()
        .then(() => this.check())
      this.check()
    })
  }
}
