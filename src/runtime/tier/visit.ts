import { discard } from '../../core/body/source.ts'
import type { Hop } from '../../core/http/cache-status.ts'
import type { Copy } from '../../core/http/copy.ts'
import { canStandIn, type Standing, type Trouble, troubleOf, ttlOf } from '../../core/http/reuse.ts'
import { type Ask, type Context, type Reply, statusOf } from './ask.ts'
import type { Held, Surroundings } from './surroundings.ts'

export function troubleIn(reply: Reply): Trouble | undefined {
  return reply.kind === 'failure' ? 'unreachable' : troubleOf(statusOf(reply) ?? 200)
}

/** One ask at one tier, with the copy that the tier has for it. */
export class Visit {
  readonly around: Surroundings
  readonly ask: Ask
  readonly context: Context
  readonly #fwd: 'miss' | 'stale'
  #held: Held | undefined
  hasStoodIn = false

  constructor(around: Surroundings, ask: Ask, context: Context, held: Held | undefined) {
    this.around = around
    this.ask = ask
    this.context = context
    this.#held = held
    // A purged copy stays in the store until the new one overwrites it, which saves a write.
    if (held && this.standingOf(held.copy).kind === 'purged') this.release()
    this.#fwd = this.#held ? 'stale' : 'miss'
  }

  get copy(): Copy | undefined {
    return this.#held?.copy
  }

  standingOf(copy: Copy): Standing {
    const { log } = this.around
    const standing = log.standingOf(copy)
    const askerKnowsMore = this.ask.seq > Math.max(log.seq, copy.seq)
    return askerKnowsMore && standing.kind !== 'purged' ? { kind: 'unknown' } : standing
  }

  /** Hands over the held copy and its body. */
  take(): Held | undefined {
    const held = this.#held
    this.#held = undefined
    return held
  }

  hold(held: Held | undefined): void {
    this.release()
    this.#held = held
  }

  release(): void {
    discard(this.take()?.body)
  }

  /** Removes the held copy from the store. */
  drop(): void {
    if (this.#held) this.context.waitUntil(Promise.resolve(this.around.store.remove(this.#held.copy)))
    this.release()
  }

  forwarded(more: Omit<Hop, 'cache' | 'fwd'> = {}): Hop {
    return { cache: this.around.name, fwd: this.#fwd, ...more }
  }

  mayStandIn(trouble: Trouble): boolean {
    const { copy, ask } = this
    // A tier below that has a copy as good decides for itself.
    if (!copy || ask.wishes.noStale || (ask.held && ask.held.bornAt >= copy.bornAt)) return false
    return canStandIn(copy, this.standingOf(copy), trouble, Date.now())
  }

  /** The held copy in place of an origin in trouble, if that is allowed. */
  standIn(trouble: Trouble | undefined, trail: Hop[], fwdStatus?: number): Reply | undefined {
    const held = trouble && this.mayStandIn(trouble) ? this.take() : undefined
    if (!held) return undefined
    this.hasStoodIn = true
    this.around.count('stale')
    const ttl = ttlOf(held.copy, this.standingOf(held.copy), Date.now())
    const detail = trouble === 'error' ? 'stale-if-error' : 'origin-unreachable'
    return { kind: 'copy', ...held, trail: [...trail, this.forwarded({ fwdStatus, ttl, detail })] }
  }
}
