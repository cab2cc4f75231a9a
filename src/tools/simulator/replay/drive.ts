import { ROUND_INTERVAL_MS } from '../../../core/placement/push-plan.ts'
import { mapConcurrently, sleep } from '../../../core/util/async.ts'
import { messageOf } from '../../../core/util/errors.ts'
import { edgeChooser, type Workload } from '../workload.ts'
import { bodyOf, pathOf } from './site.ts'

const REQUEST_TIMEOUT_MS = 60_000
const EXAMPLES = 5
const CRON_POLL_MS = 100

export interface Target {
  edges: { colo: string; directUrl: string }[]
  pushRound(): Promise<void>
}

export interface Pace {
  concurrency: number
  /** The most requests a second. */
  rate?: number
  /** Keeps the pauses between the workload's requests. */
  realTime?: boolean
}

export interface Driven {
  /** When each request was really sent. */
  times: Float64Array
  latencies: Float64Array
  /** Replies that the edge gave from its own stores. */
  edgeHits: number
  /** Replies that failed, or whose status or bytes were not the origin's. */
  wrong: number
  examples: string[]
}

/** Sends a workload's requests in order, each to its edge, and compares every body with the origin's. */
export async function drive(
  workload: Workload,
  target: Target,
  { concurrency, rate = Infinity, realTime }: Pace,
  onProgress?: (share: number) => void,
): Promise<Driven> {
  const { times, objects, readers, sizes } = workload
  const { length } = objects
  const edgeOf = edgeChooser(
    workload,
    target.edges.map(({ colo }) => ({ name: colo })),
  )
  const driven: Driven = {
    times: new Float64Array(length),
    latencies: new Float64Array(length),
    edgeHits: 0,
    wrong: 0,
    examples: [],
  }

  const problemWith = async (at: number, object: number, url: string): Promise<string | undefined> => {
    const sentAt = performance.now()
    const response = await fetch(url, { signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS), redirect: 'manual' })
    driven.latencies[at] = performance.now() - sentAt
    const body = new Uint8Array(await response.arrayBuffer())
    if (/shoal-edge-[^,]*; hit/.test(response.headers.get('cache-status') ?? '')) driven.edgeHits++
    if (response.status !== 200) return `status ${response.status}`
    const expected = bodyOf(object, sizes[object] ?? 0)
    if (body.length !== expected.length) return `${body.length} bytes instead of ${expected.length}`
    return expected.equals(body) ? undefined : 'the wrong bytes'
  }

  const start = Date.now()
  const rounds: Promise<unknown>[] = []
  let minute = Math.floor(start / ROUND_INTERVAL_MS)
  // On the minute, as the cron trigger and the simulator have it.
  const cron = setInterval(() => {
    const now = Math.floor(Date.now() / ROUND_INTERVAL_MS)
    if (now > minute) rounds.push(target.pushRound().catch((error) => error))
    minute = now
  }, CRON_POLL_MS)
  await mapConcurrently([...objects.keys()], concurrency, async (at) => {
    const offset = realTime ? (times[at] ?? 0) - (times[0] ?? 0) : (at * 1000) / rate
    const early = start + offset - Date.now()
    if (early > 0) await sleep(early)
    driven.times[at] = Math.max(Date.now(), driven.times[at - 1] ?? 0)
    const object = objects[at] ?? 0
    const edge = target.edges[edgeOf(readers[at] ?? 0)]
    const problem = await problemWith(at, object, `${edge?.directUrl}${pathOf(object)}`).catch(messageOf)
    if (problem !== undefined && driven.wrong++ < EXAMPLES) {
      driven.examples.push(`request ${at + 1} at ${edge?.colo}: ${problem}`)
    }
    onProgress?.(at / length)
  }).finally(() => clearInterval(cron))
  const failure = (await Promise.all(rounds)).find((result) => result !== undefined)
  if (failure !== undefined) throw failure
  driven.times.sort()
  return driven
}
