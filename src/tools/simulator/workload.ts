import { hashName } from '../../core/util/hash.ts'

/** Requests in columns, in the order of time. */
export interface Workload {
  times: Float64Array
  objects: Uint32Array
  /** A position in `colos`, or else a number that stands for the client. */
  readers: Uint32Array
  /** The data centres that the log names. */
  colos: string[]
  /** For each request the object that is its page, if that is known. Any other object is an asset. */
  pages?: Uint32Array
  /** Bytes of each object. */
  sizes: Float64Array
  /** Milliseconds for which each object stays fresh: NaN if nothing says, or `UNCACHEABLE`. */
  lifetimes?: Float64Array
  /** The `purgeLag` that a rule gives each object, or 0. */
  purgeLags?: Float64Array
  /** Only these objects are played. The requests for the others count as traffic at their edges. */
  sample?: Sample
}

/** Groups of like objects, each played by one of its members. */
export interface Sample {
  /** The size of a full group. */
  every: number
  /** The most bytes in a group. */
  mostBytes: number
  /** For each object, the size of the group that it plays; 0 if another plays it. */
  members: Uint32Array
  /** For each object, how many of its group's requests one of its own stands for. */
  requestWeights: Float32Array
  /** The objects that play, so ordered that neighbours are alike. */
  players: Uint32Array
}

/** Virtual time starts here if a workload has no dates of its own. */
export const DEFAULT_START = Date.UTC(2026, 0, 1)
/** Hints carry their expiry in 32 bits of seconds. */
export const LAST_START = Date.UTC(2100, 0, 1)

/** The same requests over another span: as unevenly as they came, unless `evenly`. */
export function spreadOver(workload: Workload, spanMs: number, evenly = spanOf(workload) === 0): Workload {
  const { times } = workload
  const first = times[0] ?? 0
  const scale = spanMs / (evenly ? Math.max(1, times.length - 1) : spanOf(workload))
  return { ...workload, times: times.map((time, at) => DEFAULT_START + (evenly ? at : time - first) * scale) }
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
  // The remainder is taken in halves, since that of a number over 31 bits is done in floating point.
  const { length } = edges
  return (reader) =>
    reader < byColo.length
      ? (byColo[reader] as number)
      : (((reader >>> 1) % length) * 2 + (reader & 1)) % length
}
