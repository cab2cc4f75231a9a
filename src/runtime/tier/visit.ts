import { discard } from '../../core/body/body.ts'
import type { Hop } from '../../core/http/cache-status.ts'
import type { Copy } from '../../core/http/copy.ts'
import {
  canServeStale,
  type OriginError,
  originErrorOf,
  type PurgeState,
  ttlOf,
} from '../../core/http/reuse.ts'
import type { Held, TierPorts } from './ports.ts'
import { type CacheRequest, type Context, type Reply, statusOf } from './request.ts'

export function originErrorIn(reply: Reply): OriginError | undefined {
  return reply.kind === 'failure' ? 'unreachable' : originErrorOf(statusOf(reply) ?? 200)
}

/** One ask at one tier, with the copy that the tier has for it. */
export class Visit {
  readonly ports: TierPorts
  readonly request: CacheRequest
  readonly context: Context
  readonly #fwd: 'miss' | 'stale'
  #held: Held | undefined
  servedStale = false

  constructor(ports: TierPorts, request: CacheRequest, context: Context, held: Held | undefined) {
    this.ports = ports
    this.request = request
    this.context = context
    this.#held = held
    // A purged copy stays in the store until the new one overwrites it, which saves a write.
    if (held && this.purgeStateOf(held.copy).kind === 'purged') this.release()
    this.#fwd = this.#held ? 'stale' : 'miss'
  }

  get copy(): Copy | undefined {
    return this.#held?.copy
  }

  purgeStateOf(copy: Copy): PurgeState {
    const { log } = this.ports
    const purgeState = log.purgeStateOf(copy)
    const askerKnowsMore = this.request.seq > Math.max(log.seq, copy.seq)
    return askerKnowsMore && purgeState.kind !== 'purged' ? { kind: 'unknown' } : purgeState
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
    if (this.#held) this.context.waitUntil(Promise.resolve(this.ports.store.remove(this.#held.copy)))
    this.release()
  }

  forwarded(more: Omit<Hop, 'cache' | 'fwd'> = {}): Hop {
    return { cache: this.ports.name, fwd: this.#fwd, ...more }
  }

  mayServeStale(error: OriginError): boolean {
    const { copy, request } = this
    // A tier below that has a copy as good decides for itself.
    if (!copy || request.directives.noStale || (request.held && request.held.bornAt >= copy.bornAt))
      return false
    return canServeStale(copy, this.purgeStateOf(copy), error, Date.now())
  }

  /** The held copy in place of an origin in trouble, if that is allowed. */
  serveStale(error: OriginError | undefined, trail: Hop[], fwdStatus?: number): Reply | undefined {
    const held = error && this.mayServeStale(error) ? this.take() : undefined
    if (!held) return undefined
    this.servedStale = true
    this.ports.count('stale')
    const ttl = ttlOf(held.copy, this.purgeStateOf(held.copy), Date.now())
    const detail = error === 'error' ? 'stale-if-error' : 'origin-unreachable'
    return { kind: 'copy', ...held, trail: [...trail, this.forwarded({ fwdStatus, ttl, detail })] }
  }
}
