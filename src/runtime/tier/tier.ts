import type { Body } from '../../core/body/body.ts'
import type { Copy } from '../../core/http/copy.ts'
import { suits, useOf } from '../../core/http/reuse.ts'
import { variantOf } from '../../core/http/vary.ts'
import { ignore, within } from '../../core/util/async.ts'
import { NO_BYTES } from '../../core/util/bytes.ts'
import { Backoff } from './backoff.ts'
import { CacheLocks, type Fetch, type LockOutcome } from './cache-lock.ts'
import { afterWait, covers, giveUpAt, type History, type Place, planMiss, type Way } from './decisions.ts'
import { fetchAndStore } from './fetch.ts'
import type { Found, TierPorts } from './ports.ts'
import { Predictor } from './predictor.ts'
import {
  type CacheRequest,
  type Context,
  discardReply,
  keptAlive,
  type Reply,
  requesterOf,
} from './request.ts'
import { Transaction } from './transaction.ts'

/** How long a reader waits for the origin when there is a stale copy to be had. */
const STALE_AFTER_MS = 5000

/** The read path of an edge or a shield: look up, take or wait for the cache lock, fetch, store, answer. */
export class Tier {
  readonly #ports: TierPorts
  readonly #locks = new CacheLocks()
  readonly #predictor = new Predictor()
  readonly #backoff = new Backoff()

  constructor(ports: TierPorts) {
    this.#ports = ports
  }

  async serve(
    request: CacheRequest,
    context: Context,
    history: History = { arrivedAt: Date.now(), waits: 0, errors: 0 },
  ): Promise<Reply> {
    const finding = this.#ports.store.find(request)
    // A shield's store answers at once, so no fill can end between its miss and the look at the lock.
    const found = finding instanceof Promise ? await finding : finding
    const transaction = new Transaction(this.#ports, request, context, found.held)
    try {
      if (request.checkPending && !this.#isPlainMiss(transaction, found))
        return { kind: 'unchecked', trail: [] }
      return (
        this.#hit(transaction) ??
        this.#confirm(transaction) ??
        this.#whilePaused(transaction) ??
        (await this.#miss(transaction, found, history))
      )
    } finally {
      transaction.release()
    }
  }

  /** Serves a request for its effect on the store, and returns when the body is there. */
  async fill(request: CacheRequest): Promise<Reply> {
    const work: Promise<unknown>[] = []
    const reply = await this.serve(request, { waitUntil: (promise) => work.push(promise) })
    discardReply(reply)
    await Promise.allSettled(work)
    return reply
  }

  isKnownUncacheable(request: CacheRequest): boolean {
    return this.#predictor.predict(request, Date.now()) === 'hit-for-pass'
  }

  #hit(transaction: Transaction): Reply | undefined {
    const { request, copy, context } = transaction
    if (!copy) return undefined
    const now = Date.now()
    const use = useOf(copy, transaction.purgeStateOf(copy), request.directives, now)
    if (use === 'revalidate') return undefined
    if (use === 'fresh') return transaction.hit()
    this.#ports.count('stale')
    if (use === 'stale-while-revalidate' && !this.#locks.isBusy(this.#lockName(request, copy.vary), now)) {
      const plain = { ...request, held: undefined, cover: undefined, headOnly: undefined }
      context.waitUntil(
        this.fill({ ...plain, background: true, fallback: 'error', directives: { noStale: true } }),
      )
    }
    return transaction.hit(use)
  }

  /** The caller's copy may only be older than its own short log, which this tier's longer one can speak for. */
  #confirm(transaction: Transaction): Reply | undefined {
    const { held, directives, role } = transaction.request
    if (
      !held ||
      transaction.copy ||
      useOf(held, transaction.purgeStateOf(held), directives, Date.now()) !== 'fresh'
    )
      return undefined
    return {
      kind: 'copy',
      copy: this.#ports.log.restamped(held),
      trail: [{ cache: this.#ports.name }],
      hitAs: role,
    }
  }

  /** Whether the request is bound for the shield, whatever the purge log says. */
  #isPlainMiss(transaction: Transaction, found: Found): boolean {
    const { request, copy } = transaction
    const now = Date.now()
    if (request.directives.onlyIfCached || (copy && this.#isUsable(transaction, copy))) return false
    const isBusy = this.#locks.isBusy(this.#lockName(request, found.vary ?? []), now)
    return !isBusy && !this.#predictor.predict(request, now) && !this.#backoff.pauseFor(request, now)
  }

  /** While the origin is being left alone, whoever has a stale copy uses it. */
  #whilePaused(transaction: Transaction): Reply | undefined {
    const { request } = transaction
    const copy = transaction.copy ?? request.held
    const isOutdated = copy !== undefined && transaction.purgeStateOf(copy).kind !== 'clean'
    const pause = this.#backoff.pauseFor(request, Date.now(), isOutdated)
    if (!pause || !covers(transaction.fallback, pause.error)) return undefined
    const failure: Reply = { kind: 'failure', timedOut: false, pause, trail: [transaction.forwarded()] }
    return transaction.serveStale(pause.error) ?? failure
  }

  async #miss(transaction: Transaction, found: Found, history: History): Promise<Reply> {
    const { request, context } = transaction
    const now = Date.now()
    const prediction = found.isSliced ? 'sliced' : this.#predictor.predict(request, now)
    const plan = planMiss(request, prediction, history, this.#place())
    if (plan.kind === 'absent' || plan.kind === 'pass') return { ...plan, trail: [transaction.forwarded()] }

    const name = this.#lockName(request, history.vary ?? found.vary ?? [])
    const seq = Math.max(this.#ports.log.seq, request.seq)
    const accepts = (fetch: Fetch): boolean => this.#mayWaitFor(transaction, fetch)
    const staleAt = transaction.mayServeStale('unreachable')
      ? Math.min(this.#locks.heldSince(name, accepts) ?? now, history.arrivedAt) + STALE_AFTER_MS
      : undefined
    const taking =
      plan.kind === 'fetch'
        ? ({ kind: 'acquired', fetch: this.#locks.begin(name, seq, false) } as const)
        : this.#locks.take({
            name,
            seq,
            accepts,
            deadline: staleAt ?? giveUpAt(request, history, transaction.copy !== undefined),
          })
    const outcome = taking instanceof Promise ? await keptAlive(context, taking) : taking
    if (outcome.kind !== 'acquired') return this.#follow(transaction, outcome, history)

    const upward = {
      ...request,
      waited: (request.waited ?? 0) + Date.now() - history.arrivedAt,
      // Slices of this object are known to be storable, so there will be other fetches for the rest.
      cover: prediction === 'sliced' ? undefined : request.cover,
    }
    return this.#lead(transaction, upward, outcome.fetch, plan.way, staleAt)
  }

  /** Fetches and stores. The fetch goes on if its own reader is given the stale copy meanwhile. */
  async #lead(
    transaction: Transaction,
    upward: CacheRequest,
    fetch: Fetch,
    way: Way,
    staleAt: number | undefined,
  ): Promise<Reply> {
    const { context } = transaction
    const memory = { predictor: this.#predictor, backoff: this.#backoff }
    const leading = fetchAndStore(transaction, upward, fetch, way, memory)
    context.waitUntil(leading.then(({ done }) => done, ignore).finally(() => fetch.end()))
    if (staleAt !== undefined && !(await within(staleAt - Date.now(), leading))) {
      const stale = this.#staleForSlowOrigin(transaction)
      if (stale) context.waitUntil(leading.then(({ reply }) => discardReply(reply), ignore))
      if (stale) return stale
    }
    return (await leading).reply
  }

  /** The reply for a request that waited: from the other's fetch, from the stale copy, or by starting again. */
  async #follow(
    transaction: Transaction,
    outcome: Exclude<LockOutcome, { kind: 'acquired' }>,
    history: History,
  ): Promise<Reply> {
    const { request, context } = transaction
    if (outcome.kind === 'timeout' || outcome.kind === 'error') {
      const stale =
        outcome.kind === 'timeout'
          ? this.#staleForSlowOrigin(transaction)
          : transaction.serveStale(outcome.error, { trail: [], status: outcome.status })
      if (stale) return stale
    }
    transaction.release()
    const step = afterWait(outcome, request, history, this.#place())
    if (step.kind === 'answer') return { ...step.reply, trail: [transaction.forwarded()] }
    if (step.kind === 'again') return this.serve(request, context, step.history)
    const { copy, open } = step
    // A reply that came while we waited is as good as our own would be, even if it is already stale.
    const isOurs = outcome.kind === 'copy' && !request.directives.noStale
    const callerHasIt = request.held?.bodyId === copy.bodyId
    const body: Body | undefined = callerHasIt ? NO_BYTES : await keptAlive(context, open())
    const isUsable =
      (isOurs && transaction.purgeStateOf(copy).kind === 'clean') || this.#isUsable(transaction, copy)
    const reply: Reply = {
      kind: 'copy',
      copy,
      body: callerHasIt ? undefined : body,
      trail: [transaction.forwarded({ collapsed: true })],
    }
    if (!body || !isUsable) {
      discardReply(reply)
      const alone: Way | undefined = body ? undefined : { via: 'tiers', store: !this.#ports.isEdge }
      return this.serve(request, context, { ...history, waits: history.waits + 1, alone })
    }
    this.#ports.count('collapsed')
    this.#ports.collapsed?.(request)
    return reply
  }

  #staleForSlowOrigin(transaction: Transaction): Reply | undefined {
    const error = transaction.mayServeStale('error') ? 'error' : 'unreachable'
    return transaction.serveStale(error, { trail: [] })
  }

  #isUsable(transaction: Transaction, copy: Copy): boolean {
    return (
      useOf(copy, transaction.purgeStateOf(copy), transaction.request.directives, Date.now()) !== 'revalidate'
    )
  }

  #mayWaitFor(transaction: Transaction, { seq, outcome }: Fetch): boolean {
    const { request } = transaction
    const { log } = this.#ports
    if (outcome?.kind === 'copy') {
      return suits(outcome.copy, requesterOf(request)) && this.#isUsable(transaction, outcome.copy)
    }
    return request.seq <= Math.max(log.seq, seq) && !log.mayConcern(request.url, seq)
  }

  #lockName(request: CacheRequest, vary: string[]): string {
    const lane = this.#ports.laneOf?.(request) ?? ''
    return `${lane} ${request.identity === 'authorization'} ${variantOf(vary, requesterOf(request))} ${request.key}`
  }

  #place(): Place {
    return { isEdge: this.#ports.isEdge, isCapped: this.#ports.settings().http.maxOriginFetches > 0 }
  }
}
