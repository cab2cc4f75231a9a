import { withDeadline, within } from '../util/async.ts'
import { KiB, MiB } from '../util/units.ts'
import { type Body, type BodyStream, cut, discard, streamOf } from './body.ts'
import type { Budget } from './budget.ts'
import { type Overflow, Window } from './window.ts'

export interface SpoolLimits {
  /** Past this many bytes the body is passed on without being kept. */
  keep: number
  /** The length that the body must have, if it is known. */
  size?: number
  /** How long the source may be silent. */
  silenceMs: number
  budget: Budget
  /** Where bytes that a slow reader has yet to take can be put. */
  overflow?: Overflow
}

/** `crowded-out`: other bodies had taken the budget. */
export type Loss = 'too-large' | 'crowded-out' | 'broken'

/** The spool let go of one reader. The source is not at fault. */
export class DroppedError extends Error {}

interface Reader {
  offset: number
  readAt: number
  dropped: boolean
  /** The rest of the body from the store, once it was handed over. */
  stored?: BodyStream
}

/** What a body that is not kept may hold in memory for its slower readers: with a share of the budget, and without. */
const LEAD_BYTES = 2 * MiB
const FREE_BYTES = 128 * KiB
/** Only when there is no room anywhere is a reader let go, and only one that has taken nothing for this long. */
const STALLED_MS = 30_000

/**
 * One arriving body for many readers. It is read at the source's pace and kept whole, so a slow or
 * departed client delays no store. Once it outgrows its limits it moves at its fastest reader's pace.
 */
export class Spool {
  /** Settles when the body is whole, or with the reason why it is not kept. It never rejects. */
  readonly kept: Promise<Loss | undefined>
  readonly #source: BodyStream
  readonly #limits: SpoolLimits
  readonly #owner = Symbol()
  readonly #readers = new Set<Reader>()
  readonly #window: Window
  readonly #drained = Promise.withResolvers<true>()
  #state: 'keeping' | 'passing' | 'ended' = 'keeping'
  #isOpen = true
  #failure: { error: unknown } | undefined
  #pulling: Promise<void> | undefined
  #moved: PromiseWithResolvers<true> | undefined

  constructor(source: BodyStream, limits: SpoolLimits) {
    this.#source = source
    this.#limits = limits
    this.#window = new Window(limits.overflow)
    this.kept = this.#keep()
  }

  /** Settles when it is closed and has no reader left. */
  get drained(): Promise<true> {
    return this.#drained.promise
  }

  /** The body from its start, or undefined once that may be gone. */
  open(): Body | undefined {
    if (!this.#isOpen) return undefined
    const reader: Reader = { offset: 0, readAt: Date.now(), dropped: false }
    this.#readers.add(reader)
    return {
      read: () => reader.stored?.read() ?? this.#read(reader),
      cancel: () => {
        reader.stored?.cancel()
        this.#leave(reader)
      },
    }
  }

  /** The whole body, between `kept` and `close`. */
  chunks(): Uint8Array[] {
    return this.#window.chunks()
  }

  /** Takes no more readers, so that bytes can go as soon as the present ones have had them. */
  close(): void {
    this.#isOpen = false
    this.#tidy()
  }

  /** Frees the memory of a whole body: each reader goes on from the store, or else from the overflow. */
  async handOver(reopen: () => Promise<Body | undefined>): Promise<void> {
    for (const reader of this.#readers) {
      const body = await reopen()
      if (!body) break
      if (!this.#readers.has(reader)) discard(body)
      else reader.stored = streamOf(cut(body, { start: reader.offset, end: this.#window.end }))
      this.#leave(reader)
    }
    while (this.#window.spill());
    this.#tidy()
  }

  async #keep(): Promise<Loss | undefined> {
    const { keep, size = 0 } = this.#limits
    const window = this.#window
    // Room for the whole of a large body would be lost to others for as long as it trickles.
    const needed = (): number => Math.max(window.held, Math.min(size, window.held + LEAD_BYTES))
    do await this.#pull()
    while (this.#state === 'keeping' && window.end <= keep && this.#claim(needed()))
    if (this.#state === 'ended' && !this.#failure) return undefined
    if (this.#state === 'keeping') this.#state = 'passing'
    this.close()
    if (this.#failure) return 'broken'
    return window.end > keep ? 'too-large' : 'crowded-out'
  }

  #claim(bytes: number): boolean {
    return this.#limits.budget.claim(this.#owner, bytes, Date.now(), () => this.#abandon())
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
      const end = this.#window.end + (chunk?.length ?? 0)
      if (size !== undefined && (chunk ? end > size : end < size)) {
        throw new Error(`the body is not of the ${size} bytes announced`)
      }
      if (chunk) this.#window.add(chunk)
      else this.#state = 'ended'
    } catch (error) {
      this.#failure = { error }
      this.#state = 'ended'
      this.#source.cancel()
    }
  }

  async #read(reader: Reader): Promise<Uint8Array | undefined> {
    const window = this.#window
    while (reader.offset === window.end && this.#state !== 'ended' && !reader.dropped) {
      if (this.#state === 'passing') await this.#makeRoom()
      if (reader.offset === window.end) await this.#pull()
    }
    const chunk = reader.dropped ? undefined : window.read(reader.offset)
    if (!chunk) {
      this.#leave(reader)
      if (reader.dropped) throw new DroppedError('this reader fell too far behind')
      if (this.#failure) throw this.#failure.error
      return undefined
    }
    reader.offset += chunk.length
    reader.readAt = Date.now()
    this.#limits.budget.renew(this.#owner, reader.readAt)
    this.#tidy()
    return chunk
  }

  /** Moves what the slower readers still need out of memory. False if too much is left there. */
  #shed(): boolean {
    const window = this.#window
    while (window.held > FREE_BYTES && !(window.held <= LEAD_BYTES && this.#claim(window.held))) {
      if (!window.spill()) return false
    }
    return true
  }

  async #makeRoom(): Promise<void> {
    while (!this.#shed()) {
      this.#moved ??= Promise.withResolvers()
      if (await within(STALLED_MS, this.#moved.promise)) continue
      for (const reader of this.#readers) {
        if (reader.offset === this.#window.end || Date.now() - reader.readAt < STALLED_MS) continue
        reader.dropped = true
        this.#leave(reader)
      }
    }
  }

  /** Nobody has read for minutes, and other bodies need the memory. It runs in their request, so it does no I/O. */
  #abandon(): void {
    if (this.#state === 'keeping') return
    while (this.#window.spill());
    if (this.#window.held === 0) return
    for (const reader of this.#readers) reader.dropped = true
    this.#isOpen = false
    this.#window.trim(this.#window.end)
  }

  #leave(reader: Reader): void {
    this.#readers.delete(reader)
    this.#tidy()
  }

  /** Lets go of what no reader needs any more. */
  #tidy(): void {
    if (this.#isOpen) return
    let needed = this.#window.end
    for (const { offset } of this.#readers) needed = Math.min(needed, offset)
    this.#window.trim(needed)
    if (this.#state === 'keeping') return
    if (this.#state === 'passing') this.#shed()
    if (this.#window.held <= FREE_BYTES) this.#limits.budget.release(this.#owner)
    else this.#claim(this.#window.held)
    this.#moved?.resolve(true)
    this.#moved = undefined
    if (this.#readers.size > 0) return
    if (this.#state === 'passing') this.#source.cancel()
    this.#drained.resolve(true)
  }
}
