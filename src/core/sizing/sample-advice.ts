import { type Advice, type AdviceOptions, advise } from './advice.ts'
import { TraceBuilder } from './trace.ts'

export interface SampledRequest {
  key: string | number
  /** Bytes. A request with none is left out, as it is from a log. */
  size: number
  /** What a miss of this request costs. */
  cost?: number
  /** Milliseconds; needed only for `ttlMs`. */
  time?: number
}

export interface Sample {
  /** In order, every request for the keys that a hash selects. */
  requests: Iterable<SampledRequest>
  /** The share of all keys that are selected, above 0 and at most 1. */
  rate: number
  /** The time over which the requests came. */
  spanMs: number
}

/**
 * The advice of `shoal size` from a sample of keys, or undefined if the sample is empty. A cache of
 * `rate` times the capacity behaves on the sample about as the whole cache does on all the traffic.
 * Neither this module nor what it imports uses Node or Cloudflare.
 */
export function adviseFromSample(
  { requests, rate, spanMs }: Sample,
  options?: AdviceOptions,
): Advice | undefined {
  if (!(rate > 0 && rate <= 1))
    throw new RangeError(`the sampling rate is ${rate}; expected above 0, at most 1`)
  if (!(Number.isFinite(spanMs) && spanMs >= 0))
    throw new RangeError(`the span is ${spanMs} ms; expected 0 or more`)
  const builder = new TraceBuilder()
  for (const { key, size, cost, time } of requests) {
    if (!Number.isSafeInteger(size) || size < 0)
      throw new RangeError(`a size is ${size}; expected whole bytes`)
    if (size > 0) builder.add(String(key), size, cost, time)
  }
  const trace = builder.build()
  return trace.requests.length === 0 ? undefined : advise(trace, { spanMs, samplingRate: rate }, options)
}
