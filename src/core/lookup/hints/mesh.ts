import * as v from 'valibot'
import { earliest } from '../../util/time.ts'
import type { Party } from '../cooperation.ts'
import { directoryOf, isShield, nameOf } from '../roster.ts'
import type { Context } from '../scheme.ts'
import type { Message } from '../wire.ts'
import { Feed, follows, PROBE, RESET, type SavedFeed, SHIELD_SPACING_MS, type View } from './feed.ts'
import { type Gossip, Layout } from './layout.ts'
import { decodeUpdates, encodeUpdates, type Update } from './updates.ts'

const FAILURES_TO_GO_DOWN = 3
const PING_INTERVAL_MS = 15_000

const whole = v.pipe(v.number(), v.safeInteger(), v.minValue(0))
const gossip = v.tuple([whole, v.array(v.string())])
/** The layout, seq, how far before seq `after` is, the flags and the updates. */
const batchMessage = v.tuple([gossip, whole, whole, whole, v.instance(Uint8Array)])
/** Whether it was applied, the last seq that was, and the receiver's layout if that is newer. */
const receipt = v.tuple([v.boolean(), whole, v.optional(gossip)])

type Receipt = [applied: boolean, seq: number, newer?: Gossip]

/** The tables of a party that exchanges updates. */
export interface Tables {
  /** Resets for a new layout. Returns the party's partners, each with the view to replicate to it. */
  arrange(layout: Layout): Map<Party, View>
  apply(from: Party, updates: Update[], reset: boolean): void
}

export interface SavedMesh {
  layout: Gossip
  feeds: [Party, SavedFeed][]
  heard: [Party, number][]
}

/** One party's feeds to and from its partners, and its part in agreeing on which directories are down. */
export class Mesh {
  readonly #context: Context
  readonly #tables: Tables
  #layout: Layout
  #feeds = new Map<Party, Feed>()
  #heard = new Map<Party, number>()
  #pingAt: number | undefined
  /** True after a restart from a checkpoint, until a sequence gap or a new layout shows it to be outdated. */
  #trustsCheckpoint: boolean

  constructor(context: Context, directories: readonly string[], tables: Tables, saved?: SavedMesh) {
    this.#context = context
    this.#tables = tables
    this.#layout = new Layout(directories, saved?.layout)
    this.#trustsCheckpoint = saved !== undefined
    this.#connect(saved)
  }

  mark(to: Party, id: number): void {
    this.#feeds.get(to)?.mark(id, this.#context.ports.now())
  }

  requestAll(flags: number): void {
    for (const feed of this.#feeds.values()) feed.request(flags, this.#context.ports.now())
  }

  answer({ kind, from, body }: Message): Receipt | undefined {
    if (kind === 'ping' && v.is(gossip, body)) {
      this.#mergeLayout(body)
      return [false, 0, this.#layout.gossip]
    }
    if (kind !== 'batch' || !v.is(batchMessage, body)) return undefined
    const [layout, seq, gap, flags, bytes] = body
    const updates = decodeUpdates(bytes, this.#context.roster.names.length)
    if (!updates) return undefined
    this.#mergeLayout(layout)
    if (this.#layout.compare(layout) > 0) return [false, 0, this.#layout.gossip]
    const back = this.#feeds.get(from)
    if (!back) return undefined
    const now = this.#context.ports.now()
    back.resume(now)
    if (flags & PROBE) back.request(0, now)
    const heard = this.#heard.get(from) ?? 0
    if (!follows({ seq, after: seq - gap, flags }, heard)) {
      if (seq - gap > heard) this.#probeAfterGap()
      return [false, heard]
    }
    this.#heard.set(from, seq)
    this.#tables.apply(from, updates, (flags & RESET) !== 0)
    this.#context.touch()
    return [true, seq]
  }

  dueAt(): number | undefined {
    let first = this.#pingAt
    for (const feed of this.#feeds.values()) first = earliest(first, feed.dueAt)
    return first
  }

  async flush(): Promise<void> {
    const now = this.#context.ports.now()
    const work: Promise<void>[] = []
    for (const [to, feed] of this.#feeds) if ((feed.dueAt ?? Infinity) <= now) work.push(this.#send(to, feed))
    if ((this.#pingAt ?? Infinity) <= now) {
      this.#pingAt = now + PING_INTERVAL_MS
      work.push(...this.#layout.down.map((cluster) => this.#ping(cluster)))
    }
    await Promise.all(work)
  }

  save(): SavedMesh {
    return {
      layout: this.#layout.gossip,
      feeds: [...this.#feeds].map(([to, feed]) => [to, feed.save()]),
      heard: [...this.#heard],
    }
  }

  async #send(to: Party, feed: Feed): Promise<void> {
    const { wire, ports, settings, touch } = this.#context
    const layout = this.#layout
    const { seq, after, flags, updates } = feed.take(ports.now())
    const body = [layout.gossip, seq, seq - after, flags, encodeUpdates(updates)]
    const answer = await wire.ask(to, 'batch', body, settings().shield.timeout)
    const isReceipt = v.is(receipt, answer)
    if (isReceipt && answer[2]) this.#mergeLayout(answer[2])
    if (layout !== this.#layout) return
    if (answer === undefined) return this.#failed(to, feed)
    touch()
    if (!isReceipt) return feed.unwanted(ports.now())
    if (answer[0]) return feed.applied()
    feed.refused(answer[1], ports.now())
    if (answer[1] > after) this.#probeAfterGap()
  }

  #failed(to: Party, feed: Feed): void {
    feed.failed(this.#context.ports.now())
    const canFailOver = !isShield(to) && this.#layout.live.length > 1
    if (canFailOver && feed.failures >= FAILURES_TO_GO_DOWN) this.#adopt(this.#layout.withDown(nameOf(to)))
  }

  async #ping(cluster: string): Promise<void> {
    const { wire, settings } = this.#context
    const answer = await wire.ask(
      directoryOf(cluster),
      'ping',
      this.#layout.gossip,
      settings().shield.timeout,
    )
    if (v.is(receipt, answer) && answer[2]) this.#mergeLayout(answer[2])
  }

  #mergeLayout(heard: Gossip): void {
    if (this.#layout.compare(heard) >= 0) return
    const layout = this.#layout.replacedBy(heard)
    const { self } = this.#context
    // A directory that finds itself listed as down announces that it is up. No other party does that for it.
    if (!isShield(self) && layout.down.includes(nameOf(self))) this.#adopt(layout.withLive(nameOf(self)))
    else if (layout.live.length > 0) this.#adopt(layout)
  }

  #adopt(layout: Layout): void {
    this.#layout = layout
    this.#trustsCheckpoint = false
    this.#connect()
    this.#context.touch()
  }

  #connect(saved?: SavedMesh): void {
    const now = this.#context.ports.now()
    const feeds = new Map(saved?.feeds)
    const views = [...this.#tables.arrange(this.#layout)]
    const spacing = (to: Party): number =>
      isShield(to) || isShield(this.#context.self) ? SHIELD_SPACING_MS : 0
    this.#feeds = new Map(views.map(([to, view]) => [to, new Feed(view, spacing(to), now, feeds.get(to))]))
    this.#heard = new Map(saved?.heard)
    const pings = !isShield(this.#context.self) && this.#layout.down.length > 0
    // The time of the last ping is not saved, so a directory that woke for one sends it at once.
    this.#pingAt = pings ? now + (saved ? 0 : PING_INTERVAL_MS) : undefined
  }

  /** A gap on one feed means the checkpoint was outdated, so probe them all: idle ones would not notice. */
  #probeAfterGap(): void {
    if (this.#trustsCheckpoint) this.requestAll(PROBE)
    this.#trustsCheckpoint = false
  }
}
