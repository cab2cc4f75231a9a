import type { Demand } from '../../core/placement/placement.ts'
import { BoundedMap } from '../../core/util/bounded-map.ts'
import type { NumberedBatch } from './api.ts'

const REMEMBERED_SENDERS = 4096
const MAX_DEMANDS = 8192

/** Numbers what it sends, and repeats it unchanged until it is acknowledged, so nothing counts twice. */
export class Outbox<Contents> {
  #sender: string | undefined
  #number = 0
  #unacknowledged: NumberedBatch<Contents> | undefined

  get isWaiting(): boolean {
    return this.#unacknowledged !== undefined
  }

  /** `collect` is called only if the last parcel has arrived. */
  next(collect: () => Contents): NumberedBatch<Contents> {
    this.#sender ??= crypto.randomUUID()
    this.#unacknowledged ??= { sender: this.#sender, number: ++this.#number, contents: collect() }
    return this.#unacknowledged
  }

  acknowledge(batch: NumberedBatch<Contents>): void {
    if (this.#unacknowledged === batch) this.#unacknowledged = undefined
  }
}

export type SavedInbox = [sender: string, number: number][]

export class Inbox {
  readonly #latest: BoundedMap<string, number>

  constructor(saved?: SavedInbox) {
    this.#latest = new BoundedMap(REMEMBERED_SENDERS, saved)
  }

  /** True only the first time that a parcel is seen. */
  accept({ sender, number }: NumberedBatch<unknown>): boolean {
    if (number <= (this.#latest.get(sender) ?? 0)) return false
    this.#latest.set(sender, number)
    return true
  }

  save(): SavedInbox {
    return [...this.#latest]
  }
}

/** Demand that waits to be sent. Past a bound, objects that are new to it are not counted. */
export class DemandBatch {
  #demands = new Map<number, Demand>()

  get isEmpty(): boolean {
    return this.#demands.size === 0
  }

  add(id: number, count: number, size: number, part?: number): void {
    const demand = this.#demands.get(id)
    if (demand) demand.count += count
    else if (this.#demands.size < MAX_DEMANDS)
      this.#demands.set(id, { id, count, size, ...(part && { part }) })
  }

  countOf(id: number): number {
    return this.#demands.get(id)?.count ?? 0
  }

  take(): Demand[] {
    const demands = [...this.#demands.values()]
    this.#demands = new Map()
    return demands
  }
}
