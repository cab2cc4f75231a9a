import {
  type Count,
  type Counter,
  type Counts,
  LATENCY_BOUNDS,
  SOURCES,
  type Source,
} from '../../core/stats/counters.ts'
import { MissCounts, missAddressOf } from '../../core/stats/misses.ts'
import type { EdgeReport } from '../rpc/api.ts'
import { DemandBatch } from '../rpc/batches.ts'
import type { Reply } from '../tier/request.ts'

const NAMED_OBJECTS = 8
const LONGEST_NAMED_URL = 1024
const REMEMBERED_URLS = 2048
const MISSED_PATHS = 64

const SERVED_BY = { home: 'shield', redirected: 'peer', peer: 'peer', parent: 'parent' } as const

export function sourceOfReply(reply: Reply): Source {
  if (reply.kind !== 'copy' && reply.kind !== 'private') return 'error'
  if (reply.hitAs) return SERVED_BY[reply.hitAs]
  if (reply.trail.some((hop) => hop.collapsed)) return 'collapsed'
  return reply.trail.at(-1)?.fwd ? 'origin' : 'cache'
}

// Names are made once, since a hit must not pay for building them.
const NAMES = Object.fromEntries(
  SOURCES.map((source) => [source, [`requests:${source}`, `bytes:${source}`]]),
) as Record<Source, [Counter, Counter]>
const LATENCIES = LATENCY_BOUNDS.map((bound): [number, Counter] => [bound, `latency:${bound}`])

/** What an isolate has counted since its last report. */
export class Reporter {
  readonly #colo: string
  readonly #analytics: AnalyticsEngineDataset | undefined
  readonly #hits = new DemandBatch()
  readonly #urls = new Map<number, string>()
  #counts: Counts = {}
  #misses: MissCounts | undefined

  constructor(colo: string, analytics: AnalyticsEngineDataset | undefined) {
    this.#colo = colo
    this.#analytics = analytics
  }

  readonly count: Count = (counter, amount = 1) => {
    this.#counts[counter] = (this.#counts[counter] ?? 0) + amount
  }

  served(url: string, source: Source, status: number, bytes: number, ms: number): void {
    this.count(NAMES[source][0])
    this.count(NAMES[source][1], bytes)
    this.count(LATENCIES.find(([bound]) => ms <= bound)?.[1] ?? 'latency:inf')
    this.count('latency_ms', ms)
    if (!this.#analytics) return
    const { host, pathname } = new URL(url)
    this.#analytics.writeDataPoint({
      indexes: [host.slice(0, 96)],
      blobs: [source, this.#colo, pathname.slice(0, LONGEST_NAMED_URL)],
      doubles: [status, bytes, ms],
    })
  }

  /** A request that no shield saw. */
  hit(id: number, size: number, url: string, part?: number): void {
    this.#hits.add(id, 1, size, part)
    if (this.#urls.size < REMEMBERED_URLS && url.length <= LONGEST_NAMED_URL) this.#urls.set(id, url)
  }

  missed(url: string, reason: string): void {
    this.#misses ??= new MissCounts(MISSED_PATHS)
    this.#misses.add(missAddressOf(url), { [reason]: 1 })
  }

  get isEmpty(): boolean {
    return this.#hits.isEmpty && Object.keys(this.#counts).length === 0
  }

  take(): EdgeReport {
    const urls = [...this.#urls].sort(([a], [b]) => this.#hits.countOf(b) - this.#hits.countOf(a))
    const report = {
      colo: this.#colo,
      counts: this.#counts,
      hits: this.#hits.take(),
      urls: urls.slice(0, NAMED_OBJECTS),
      misses: this.#misses?.entries(),
    }
    this.#misses = undefined
    this.#counts = {}
    this.#urls.clear()
    return report
  }
}
