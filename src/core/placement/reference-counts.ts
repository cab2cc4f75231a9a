/** The window slides in this many steps, so a count covers between three quarters of it and all of it. */
const STEPS = 4

// A record is STEPS counts, then these fields.
const FIELDS = { size: 4, held: 5, unsent: 6, local: 7, lastUse: 8, uses: 9 } as const
const RECORD = 10
const LARGEST_FIELD = 2 ** 32 - 1

/**
 * `size` is the last known, `unsent` the part of the count that no parent has seen, `local` the part
 * that came from this node's own clients, `lastUse` a position in the order of references, and `uses`
 * the requests of this node's clients since the object was last stored or refreshed.
 */
export type Field = keyof typeof FIELDS

export interface SavedCounts {
  step: number
  stepMs: number
  clock: number
  /** The record count that triggers pruning. It is saved so that restarts cannot raise the limit. */
  forgetAt: number
  ids: Float64Array
  records: Uint8Array
}

/** Requests for each object over a sliding window. Memory is bounded for objects that are not held. */
export class ReferenceCounts {
  readonly #offsets = new Map<number, number>()
  /** The id of each record, in their order. A sweep reads this, which is much faster than the map. */
  readonly #ids: number[] = []
  readonly #unheldLimit: number
  #records = new Uint32Array(64 * RECORD)
  #step = 0
  #stepMs = 0
  #clock = 0
  #forgetAt: number

  constructor(unheldLimit: number, saved?: SavedCounts) {
    this.#unheldLimit = unheldLimit
    if (saved) {
      for (const id of saved.ids) this.#offsets.set(id, (this.#ids.push(id) - 1) * RECORD)
      this.#records = new Uint32Array(new Uint8Array(saved.records).buffer)
      this.#step = saved.step
      this.#stepMs = saved.stepMs
      this.#clock = saved.clock
    }
    this.#forgetAt = saved?.forgetAt ?? unheldLimit
  }

  get size(): number {
    return this.#offsets.size
  }

  /** The position of the latest reference. */
  get clock(): number {
    return this.#clock
  }

  ids(): Iterable<number> {
    return this.#offsets.keys()
  }

  /** The objects referenced after a position of `clock`. It reads the records in order, with no lookups. */
  usedSince(position: number): number[] {
    return this.#ids.filter((_, index) => this.#at(index * RECORD + FIELDS.lastUse) > position)
  }

  countOf(id: number): number {
    const offset = this.#offsets.get(id)
    return offset === undefined ? 0 : this.#total(offset)
  }

  get(id: number, field: Field): number {
    const offset = this.#offsets.get(id)
    return offset === undefined ? 0 : this.#at(offset + FIELDS[field])
  }

  set(id: number, field: Field, value: number): void {
    const offset = this.#place(id)
    this.#records[offset + FIELDS[field]] = Math.max(0, Math.min(value, LARGEST_FIELD))
  }

  add(id: number, count: number, unsent: number, local: number): void {
    if (this.#clock === LARGEST_FIELD) this.#rewindClock()
    const offset = this.#place(id)
    this.#increase(offset + (this.#step % STEPS), count)
    this.#increase(offset + FIELDS.unsent, unsent)
    this.#increase(offset + FIELDS.local, local)
    this.#increase(offset + FIELDS.uses, local)
    this.#records[offset + FIELDS.lastUse] = ++this.#clock
  }

  /** Moves the window up to `now`. True if counts may have fallen. */
  slide(now: number, windowMs: number): boolean {
    const stepMs = windowMs / STEPS
    const step = Math.floor(now / stepMs)
    if (stepMs === this.#stepMs && step <= this.#step) return false
    // Steps of another length cannot be compared, so a changed window starts from the counts as they are.
    const passed = stepMs === this.#stepMs ? Math.min(step - this.#step, STEPS) : 0
    this.#step = step
    this.#stepMs = stepMs
    for (let index = 0; index < this.#ids.length; index++) this.#expire(index * RECORD, passed)
    this.#keep((offset) => this.#total(offset) > 0)
    return true
  }

  save(): SavedCounts {
    return {
      step: this.#step,
      stepMs: this.#stepMs,
      clock: this.#clock,
      forgetAt: this.#forgetAt,
      ids: Float64Array.from(this.#offsets.keys()),
      records: new Uint8Array(this.#records.slice(0, this.#offsets.size * RECORD).buffer),
    }
  }

  #at(position: number): number {
    return this.#records[position] ?? 0
  }

  #increase(position: number, amount: number): void {
    this.#records[position] = Math.min(this.#at(position) + amount, LARGEST_FIELD)
  }

  #total(offset: number): number {
    return this.#at(offset) + this.#at(offset + 1) + this.#at(offset + 2) + this.#at(offset + 3)
  }

  #expire(offset: number, steps: number): void {
    const before = this.#total(offset)
    for (let back = 0; back < steps; back++) this.#records[offset + ((this.#step + STEPS - back) % STEPS)] = 0
    const left = before === 0 ? 0 : this.#total(offset) / before
    this.#records[offset + FIELDS.unsent] = Math.round(this.#at(offset + FIELDS.unsent) * left)
    this.#records[offset + FIELDS.local] = Math.round(this.#at(offset + FIELDS.local) * left)
  }

  #place(id: number): number {
    const known = this.#offsets.get(id)
    if (known !== undefined) return known
    if (this.#offsets.size >= this.#forgetAt) this.#forgetColdest()
    const offset = this.#offsets.size * RECORD
    if (offset === this.#records.length) {
      const grown = new Uint32Array(offset + Math.max(64, this.#offsets.size >> 1) * RECORD)
      grown.set(this.#records)
      this.#records = grown
    }
    this.#records.fill(0, offset, offset + RECORD)
    this.#offsets.set(id, offset)
    this.#ids.push(id)
    return offset
  }

  /** Frees a quarter at once, so that a new object's record survives until its second request. */
  #forgetColdest(): void {
    const score = (offset: number): number =>
      Math.min(this.#total(offset), 2 ** 20) * 2 ** 32 + this.#at(offset + FIELDS.lastUse)
    const unheld = [...this.#offsets.values()].filter((offset) => this.#at(offset + FIELDS.held) === 0)
    const surplus = unheld.length - Math.floor(this.#unheldLimit * 0.75)
    const cutoff = Float64Array.from(unheld, score).sort()[surplus - 1] ?? -1
    this.#keep((offset) => score(offset) > cutoff)
  }

  /** Held objects always stay. Records are compacted in place, keeping the order of the map. */
  #keep(wanted: (offset: number) => boolean): void {
    let next = 0
    let held = 0
    for (let offset = 0; offset < this.#ids.length * RECORD; offset += RECORD) {
      const id = this.#ids[offset / RECORD] as number
      const isHeld = this.#at(offset + FIELDS.held)
      if (isHeld === 0 && !wanted(offset)) {
        this.#offsets.delete(id)
        continue
      }
      held += isHeld
      if (next !== offset) {
        this.#records.copyWithin(next, offset, offset + RECORD)
        this.#offsets.set(id, next)
        this.#ids[next / RECORD] = id
      }
      next += RECORD
    }
    this.#ids.length = next / RECORD
    this.#forgetAt = held + this.#unheldLimit
  }

  #rewindClock(): void {
    this.#clock >>>= 1
    for (const offset of this.#offsets.values()) {
      this.#records[offset + FIELDS.lastUse] = this.#at(offset + FIELDS.lastUse) >>> 1
    }
  }
}
