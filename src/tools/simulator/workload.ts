import { hashName } from '../../core/util/hash.ts'
import { ObjectIndex } from '../../core/util/object-index.ts'
import { mix32 } from '../../core/util/random.ts'
import { withRoom } from '../../core/util/typed-arrays.ts'
import type { LogReader } from '../logs/log-reader.ts'

/** Requests in columns, in the order of time. */
export interface Workload {
  times: Float64Array
  objects: Uint32Array
  /** A position in `colos`, or else a number that stands for the client. */
  readers: Uint32Array
  /** The data centres that the log names. */
  colos: string[]
  /** For each request the page that embeds its object, if that is known. */
  pages?: Uint32Array
  /** Bytes of each object. */
  sizes: Float64Array
  /** Milliseconds for which each object stays fresh: NaN if nothing says, or `UNCACHEABLE`. */
  lifetimes?: Float64Array
  /** Only these objects are played. The requests for the others count as traffic at their edges. */
  sample?: Sample
}

/** Groups of like objects, each played by one of its members. */
export interface Sample {
  /** The size of a full group. */
  every: number
  /** For each object, the size of the group that it plays; 0 if another plays it. */
  members: Uint32Array
  /** For each object, how many of its group's requests one of its own stands for. */
  requestWeights: Float32Array
  /** The objects that play, so ordered that neighbours are alike. */
  players: Uint32Array
}

export const UNCACHEABLE = -1

/** Virtual time starts here if a workload has no dates of its own. */
export const DEFAULT_START = Date.UTC(2026, 0, 1)
/** Hints carry their expiry in 32 bits of seconds. */
const LAST_START = Date.UTC(2100, 0, 1)

export interface ReadLimits {
  requests?: number
  /** Requests a second, in place of the log's own times. */
  rate?: number
}

export async function readWorkload(
  log: LogReader,
  { requests = Infinity, rate }: ReadLimits = {},
): Promise<Workload> {
  const index = new ObjectIndex()
  const colos = new Map<string, number>()
  let times = new Float64Array(1024)
  let objects = new Uint32Array(1024)
  let readers = new Uint32Array(1024)
  let length = 0
  for await (const batch of log.batches()) {
    for (const { time, url, size, client, colo } of batch.slice(0, requests - length)) {
      const at = length++
      times = withRoom(times, length)
      objects = withRoom(objects, length)
      readers = withRoom(readers, length)
      if (colo !== undefined && !colos.has(colo)) colos.set(colo, colos.size)
      times[at] = rate === undefined ? time : DEFAULT_START + (at * 1000) / rate
      objects[at] = index.numberOf(url, size)
      // The top bit keeps a client's number clear of the positions in `colos`.
      const reader = (client === '' ? mix32(at) : hashName(client)) | (2 ** 31)
      readers[at] = colos.get(colo ?? '') ?? reader
    }
    if (length >= requests) break
  }
  if ((times[length - 1] ?? 0) > LAST_START) {
    throw new Error('the log has times after the year 2100; say how to read them with --time-format')
  }
  return {
    times: times.subarray(0, length),
    objects: objects.subarray(0, length),
    readers: readers.subarray(0, length),
    colos: [...colos.keys()],
    sizes: index.sizes,
  }
}

export function distinctBytes({ objects, sizes }: Workload): number {
  const seen = new Uint8Array(sizes.length)
  let bytes = 0
  for (const object of objects) {
    if (seen[object] === 0) bytes += sizes[object] ?? 0
    seen[object] = 1
  }
  return bytes
}

export function spanOf({ times }: Workload): number {
  return (times.at(-1) ?? 0) - (times[0] ?? 0)
}

/** Gives the position in `edges` for a reader. A data centre that is no edge shares one, as clients do. */
export function edgeChooser(
  { colos }: Workload,
  edges: readonly { name: string }[],
): (reader: number) => number {
  const byColo = colos.map((colo) => {
    const listed = edges.findIndex(({ name }) => name === colo)
    return listed >= 0 ? listed : hashName(colo) % edges.length
  })
  return (reader) => (reader < byColo.length ? (byColo[reader] as number) : reader % edges.length)
}
