import type { Sample, SampledRequest } from '../sizing/sample-advice.ts'
import { isSampled, type SavedSample } from './key-sample.ts'

const FIELDS = 3
/** Below this no key is selected, so thinning always ends. */
const SMALLEST_RATE = 2 ** -33

function* requestsIn(
  { requests }: SavedSample,
  rate: number,
): Generator<[id: number, size: number, time: number]> {
  for (let at = 0; at < requests.length; at += FIELDS) {
    const id = requests[at] ?? 0
    if (isSampled(id, rate)) yield [id, requests[at + 1] ?? 0, requests[at + 2] ?? 0]
  }
}

/** The same sample at the highest rate that leaves at most `most` requests. */
export function thinned(sample: SavedSample, most: number): SavedSample {
  if (sample.requests.length <= most * FIELDS || sample.rate < SMALLEST_RATE) return sample
  const rate = sample.rate / 2
  return thinned({ rate, requests: Float64Array.from([...requestsIn(sample, rate)].flat()) }, most)
}

/** Several shields' samples as one, in time order and at the lowest of their rates. */
export function mergeSamples(samples: SavedSample[]): Sample & { requests: SampledRequest[] } {
  const rate = Math.min(1, ...samples.map((sample) => sample.rate))
  const requests = samples
    .flatMap((sample) => [...requestsIn(sample, rate)])
    .map(([key, size, time]) => ({ key, size, time }))
    .sort((a, b) => a.time - b.time)
  return { requests, rate, spanMs: (requests.at(-1)?.time ?? 0) - (requests[0]?.time ?? 0) }
}
