import { withDeadline, within } from '../util/async.ts'
import { concat } from '../util/bytes.ts'
import { MiB } from '../util/units.ts'
import type { Body, BodyStream } from './body.ts'
import type { Budget } from './budget.ts'

export interface SpoolLimits {
  /** Past this many bytes the body is passed on without being kept. */
  keep: number
  /** The length that the body must have, if it is known. */
  size?: number
  /** How long the source may be silent. */
  silenceMs: number
  budget: Budget
}

/** `crowded-out`: other bodies had taken the budget. */
export type Loss = 'too-large' | 'crowded-out' | 'broken'

/** The spool let go of one reader. The source is not at fault. */
export class DroppedError extends Error {}

interface Reader {
  offset: number
  index: number
  dropped: boolean
}

/** How far the fastest reader of a body that is not kept may be ahead of the slowest, and wait for it. */
const LEAD_BYTES = MiB
const LEAD_PATIENCE_MS = 5000

/**
 * One arriving body for many readers. It is read at the source's pace and kept whole, so a slow or
 * departed client delays no store. Once it outgrows its limits it moves at its readers' pace.
 */
export class Spool {
  /** The whole body, or why it was not kept. It never rejects. */
  kept: Promise<Uint8Array | Loss>
  readonly #source: BodyStream
  readonly #limits: SpoolLimits
  readonly #owner = Symbol()
  readonly #readers = new Set<Reader>()
  readonly #chunks = new Map<number, Uint8Array>()
  #first = 0
  #count = 0
  #size = 0
  #state: 'keeping' | 'passing' | 'ended' = 'keeping'
  #whole: Uint8Array | undefined
  #failure: { error: unknown } | undefined
  #pulling: Promise<void> | undefined
  #moved = Promise.withResolvers<true>()

  constructor(source: BodyStream, limits: SpoolLimits) {
    this.#source = source
    this.#limits = limits
    this.kept = this.#keep()
  }

  /** The body from its start, or undefined once that is gone. */
  open(): Body | undefined {
    if (this.#whole) return this.#whole
    if (this.#state !== 'keeping') return undefined
    const reader = { offset: 0, index: 0, dropped: false }
    this.#readers.add(reader)
    return { read: () => this.#read(reader), cancel: () => this.#leave(reader) }
  }

  async #keep(): Promise<Uint8Array | Loss> {
    const { keep, size, budget } = this.#limits
    do await this.#pull()
    while (
      this.#state === 'keeping' &&
      this.#size <= keep &&
      budget.claim(this.#owner, size ?? this.#size, Date.now(), () => this.#abandon())
    )
    if (this.#state === 'keeping') this.#state = 'passing'
    else if (!this.#failure) {
      this.#whole = concat([...this.#chunks.values()])
      this.#chunks.clear()
    }
    this.#tidy()
    if (this.#failure) return 'broken'
    return this.#whole ?? (this.#size > keep ? 'too-large' : 'crowded-out')
  }

  #pull(): Promise<void> {
    this.#pulling ??= this.#pullOnce().finally(() => {
      this.#pulling = undefined
    })
    return this.#pulling
  }

  async #pullOnce(): Promise<void> {
    const { size, silenceMs } = this.#limits
    try {
      const chunk = await withDeadline(silenceMs, 'the body', this.#source.read())
      this.#size += chunk?.length ?? 0
      if (size !== undefined && (chunk ? this.#size > size : this.#size < size)) {
        throw new Error(`the body is not of the ${size} bytes announced`)
      }
      if (chunk) this.#chunks.set(this.#count++, chunk)
      else this.#state = 'ended'
    } catch (error) {
      this.#failure = { error }
      this.#state = 'ended'
      this.#source.cancel()
    }
  }

  async #read(reader: Reader): Promise<Uint8Array | undefined> {
    while (reader.index === this.#count && this.#state !== 'ended' && !reader.dropped) {
      if (this.#state === 'passing') await this.#awaitStragglers()
      if (reader.index === this.#count) await this.#pull()
    }
    if (reader.dropped) {
      this.#leave(reader)
      throw new DroppedError('this reader fell too far behind')
    }
    this.#limits.budget.renew(this.#owner, Date.now())
    const chunk = this.#whole?.subarray(reader.offset, reader.offset + MiB) ?? this.#chunks.get(reader.index)
    if (!chunk || (this.#whole && chunk.length === 0)) {
      this.#leave(reader)
      if (this.#failure) throw this.#failure.error
      return undefined
    }
    reader.index++
    reader.offset += chunk.length
    this.#tidy()
    return chunk
  }

  async #awaitStragglers(): Promise<void> {
    const behind = (): Reader[] => [...this.#readers].filter(({ offset }) => this.#size - offset > LEAD_BYTES)
    while (behind().length > 0) {
      if (await within(LEAD_PATIENCE_MS, this.#moved.promise)) continue
      for (const reader of behind()) {
        reader.dropped = true
        this.#leave(reader)
      }
    }
  }

  /** Nobody has read for minutes, and other bodies need the memory. It runs in their request, so it does no I/O. */
  #abandon(): void {
    if (this.#state === 'keeping') return
    for (const reader of this.#readers) reader.dropped = true
    this.#chunks.clear()
    this.#whole = undefined
    this.kept = Promise.resolve('crowded-out')
  }

  #leave(reader: Reader): void {
    this.#readers.delete(reader)
    this.#tidy()
  }

  /** Lets go of what no reader needs any more. */
  #tidy(): void {
    if (this.#state === 'keeping') return
    if (this.#readers.size === 0) this.#limits.budget.release(this.#owner)
    if (this.#state !== 'passing') return
    const needed = Math.min(this.#count, ...[...this.#readers].map(({ index }) => index))
    while (this.#first < needed) this.#chunks.delete(this.#first++)
    if (this.#readers.size === 0) this.#source.cancel()
    this.#moved.resolve(true)
    this.#moved = Promise.withResolvers()
  }
}
