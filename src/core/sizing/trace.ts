import { ObjectIndex } from '../util/object-index.ts'
import { withRoom } from '../util/typed-arrays.ts'

/** A sequence of requests in columns: four bytes a request, and eight more each for costs and times. */
export interface Trace {
  /** The object that each request asks for. */
  requests: Uint32Array
  /** Bytes of each object. */
  sizes: Float64Array
  /** The miss cost of each request, if any request has one. */
  costs: Float64Array | undefined
  /** The time of each request, never decreasing; kept only for expiry. */
  times: Float64Array | undefined
  /** Requests whose size differed from the first one seen for their object. */
  resized: number
  /** Further requests, which no cache may answer. */
  uncacheable?: { requests: number; bytes: number; cost: number }
}

export class TraceBuilder {
  readonly #objects = new ObjectIndex()
  #length = 0
  #requests = new Uint32Array(1024)
  #costs: Float64Array | undefined
  #times: Float64Array | undefined

  /** Leave `time` out unless expiry matters. */
  add(key: string, size: number, cost?: number, time?: number): void {
    const at = this.#length++
    if (at === this.#requests.length) this.#requests = withRoom(this.#requests, this.#length)
    this.#requests[at] = this.#objects.numberOf(key, size)
    if (cost !== undefined || this.#costs) {
      this.#costs = withRoom(this.#costs ?? new Float64Array(), this.#length)
      this.#costs[at] = cost ?? 0
    }
    if (time !== undefined || this.#times) {
      this.#times = withRoom(this.#times ?? new Float64Array(), this.#length)
      this.#times[at] = Math.max(time ?? 0, this.#times[at - 1] ?? Number.NEGATIVE_INFINITY)
    }
  }

  build(): Trace {
    return {
      requests: this.#requests.subarray(0, this.#length),
      sizes: this.#objects.sizes,
      costs: this.#costs?.subarray(0, this.#length),
      times: this.#times?.subarray(0, this.#length),
      resized: this.#objects.resized,
    }
  }
}

/** How often each object is requested. */
export function requestCounts({ requests, sizes }: Pick<Trace, 'requests' | 'sizes'>): Uint32Array {
  const counts = new Uint32Array(sizes.length)
  for (let at = 0; at < requests.length; at++) {
    const object = requests[at] as number
    counts[object] = (counts[object] as number) + 1
  }
  return counts
}
