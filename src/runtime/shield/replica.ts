import { CLOCK_MARGIN_MS, RENEW_WITHIN_MS } from '../../core/purge/lease.ts'
import { type Excerpt, FULL_LOG } from '../../core/purge/log.ts'
import type { Saving } from '../../core/settings/quota.ts'
import type { Count } from '../../core/stats/counters.ts'
import { ignore } from '../../core/util/async.ts'
import type { Checkpoints } from '../durable/checkpoints.ts'
import { Follower } from '../durable/follower.ts'
import type { LogUpdate, Overrides } from '../rpc/api.ts'
import type { Env } from '../rpc/env.ts'
import { Links } from '../rpc/links.ts'
import { View } from '../rpc/view.ts'
import type { DeferredWrites } from './deferred-writes.ts'

/** Past this the whole log is written again, so that each push rewrites one small row. */
const JOURNAL_LIMITS = { purges: 512, characters: 64 * 1024 }
/** A log of release 0.1 grants no lease, and is not to be asked for one at every call. */
const RENEWAL_PAUSE_MS = 10_000

interface SavedLease {
  until: number
  overrides: Overrides
  /** What came after the part `purges`. */
  journal: Excerpt
  saving?: Saving
}

export interface Place {
  node: string
  shard: number
}

/**
 * A shield's replica of the purge log and the settings, under its lease. It is all that an edge's hit needs
 * of a shield, so it is stored apart from the rest and loads first.
 */
export class Replica {
  readonly view: View
  readonly links: Links
  readonly follower: Follower
  readonly #place: Place
  readonly #checkpoints: Checkpoints
  readonly #writes: DeferredWrites
  #snapshotSeq: number
  /** The most that the log has pushed. A lease that comes with less was overtaken on its way. */
  #pushed = { seq: 0, settingsVersion: 0 }
  #renewedAt = Number.NEGATIVE_INFINITY

  constructor(env: Env, place: Place, checkpoints: Checkpoints, writes: DeferredWrites, count: Count) {
    this.#place = place
    this.#checkpoints = checkpoints
    this.#writes = writes
    const [snapshot, lease] = [checkpoints.load<Excerpt>('purges'), checkpoints.load<SavedLease>('lease')]
    this.view = new View(env.SHOAL, FULL_LOG, lease?.overrides)
    for (const excerpt of [snapshot, lease?.journal]) if (excerpt) this.view.log.absorb(excerpt)
    this.#snapshotSeq = snapshot?.seq ?? 0
    if (lease && this.#takesLeases) this.view.leasedUntil = lease.until
    this.view.saving = lease?.saving
    this.links = new Links(env, this.view, count)
    this.follower = new Follower(this.view, () => this.#read())
  }

  /** Renews the lease behind whatever call came, so that no reader has to wait for that. */
  renewIfDue(): Promise<void> | undefined {
    const now = Date.now()
    const isDue = this.view.leasedUntil - now < RENEW_WITHIN_MS && now - this.#renewedAt >= RENEWAL_PAUSE_MS
    if (!isDue || !this.#takesLeases) return undefined
    this.#renewedAt = now
    return this.follower.refresh().then(ignore)
  }

  /** Takes a push. Once this returns, the replica has it durably, or has durably given up its lease. */
  receive({ purges, overrides }: LogUpdate): void {
    const { view } = this
    this.#pushed = {
      seq: Math.max(this.#pushed.seq, purges.seq),
      settingsVersion: Math.max(this.#pushed.settingsVersion, overrides?.version ?? 0),
    }
    // After a gap, absorbing this would lose the log's older part. Reading the log closes the gap instead.
    if (purges.floor > view.log.seq) {
      view.leasedUntil = 0
      this.#renewedAt = Number.NEGATIVE_INFINITY
    } else view.log.absorb(purges)
    if (overrides) view.override(overrides)
    this.save()
  }

  readonly save = (): void => {
    const { log, overrides, leasedUntil, saving } = this.view
    let journal = log.since(this.#snapshotSeq, JOURNAL_LIMITS)
    if (journal.floor > Math.max(this.#snapshotSeq, log.floor)) {
      this.#checkpoints.save('purges', log.since(0, FULL_LOG))
      this.#snapshotSeq = log.seq
      journal = log.since(log.seq, JOURNAL_LIMITS)
    }
    const lease: SavedLease = { until: leasedUntil, overrides, journal, saving }
    this.#checkpoints.save('lease', lease)
  }

  /** Under `bypass` a purge must hold within `purge.maxLag` whatever fails, which a lease would not allow. */
  get #takesLeases(): boolean {
    return this.view.settings.purge.whenUnreachable === 'serve'
  }

  async #read(): Promise<{ value: LogUpdate } | undefined> {
    const { links, view } = this
    const { node, shard } = this.#place
    if (!this.#takesLeases) {
      // A node's shards then read the log through its first, which has one read under way at a time.
      const relayed = shard > 0 && (await links.attempt(links.shield(node, 0), (stub, at) => stub.news(at)))
      return relayed || links.attempt(links.purgeLog(), (log, at) => log.read(at, 'shield'))
    }
    const askedAt = Date.now()
    const holder = links.shield(node, shard).name
    const read = await links.attempt(links.purgeLog(), (log, at) => log.read(at, 'shield', holder))
    if (!read?.value.leaseMs) return read
    view.absorb(read.value, askedAt)
    if (!view.isBehind({ ...view.cursor, ...this.#pushed })) {
      view.leasedUntil = askedAt + read.value.leaseMs - CLOCK_MARGIN_MS
      void this.#writes.defer(this.save)
    }
    return read
  }
}
