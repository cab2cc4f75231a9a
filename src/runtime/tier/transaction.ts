import { discard } from '../../core/body/body.ts'
import type { Hop } from '../../core/http/cache-status.ts'
import type { Copy } from '../../core/http/copy.ts'
import { canServeStale, type OriginError, type PurgeState, ttlOf } from '../../core/http/reuse.ts'
import type { Held, TierPorts } from './ports.ts'
import type { CacheRequest, Context, CopyReply } from './request.ts'

const STALE_DETAILS = { error: 'stale-if-error', unreachable: 'origin-unreachable' }

/** One request at one tier, with the copy that the store has for it. That copy's body is open until released. */
export class Transaction {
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
    const state = log.purgeStateOf(copy)
    const callerKnowsMore = this.request.seq > Math.max(log.seq, copy.seq)
    return callerKnowsMore && state.kind !== 'purged' ? { kind: 'unknown' } : state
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

  /** The held copy as a hit. */
  hit(detail?: string): CopyReply | undefined {
    const held = this.take()
    if (!held) return undefined
    const { name, log, isEdge } = this.ports
    const ttl = ttlOf(held.copy, this.purgeStateOf(held.copy), Date.now())
    const hitAs = isEdge ? undefined : this.request.role
    return {
      kind: 'copy',
      copy: log.restamped(held.copy),
      body: held.body,
      trail: [{ cache: name, ttl, detail }],
      hitAs,
    }
  }

  mayServeStale(error: OriginError): boolean {
    const { copy, request } = this
    // A tier below that has a copy as good decides for itself.
    if (!copy || request.directives.noStale || (request.held && request.held.bornAt >= copy.bornAt))
      return false
    return canServeStale(copy, this.purgeStateOf(copy), error, Date.now())
  }

  /** The worst error for which this tier, or one below, has a stale copy. */
  get fallback(): OriginError | undefined {
    if (this.mayServeStale('error')) return 'error'
    return this.request.fallback ?? (this.mayServeStale('unreachable') ? 'unreachable' : undefined)
  }

  /** The held copy in place of a failing origin, if that is allowed. `tried` is absent if nothing was sent upstream. */
  serveStale(
    error: OriginError | undefined,
    tried?: { trail: Hop[]; status?: number },
  ): CopyReply | undefined {
    const reply = error && this.mayServeStale(error) ? this.hit(STALE_DETAILS[error]) : undefined
    if (!reply) return undefined
    this.servedStale = true
    this.ports.count('stale')
    if (!tried) return reply
    const hop = this.forwarded({ ...reply.trail[0], fwdStatus: tried.status })
    return { ...reply, trail: [...tried.trail, hop], hitAs: undefined }
  }
}
