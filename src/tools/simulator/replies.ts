import { SOURCES, type Source } from './tally.ts'
import type { Sample } from './workload.ts'

const QUANTILES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99]
const STEPS_PER_MS = 100

/** Milliseconds to the first byte. */
export interface Latency {
  mean: number
  p90: number
  quantiles: [share: number, ms: number][]
}

/** Two standard errors, from the choice of the objects that were played. */
export interface SamplingError {
  hitRate: number
  meanLatency: number
}

/** What the readers got. It keeps a histogram, so its memory does not grow with the requests. */
export class Replies {
  readonly sources = Object.fromEntries(SOURCES.map((source) => [source, 0])) as Record<Source, number>
  #requests = 0
  #totalMs = 0
  readonly #histogram = new Map<number, number>()
  readonly #sample: Sample | undefined
  /** For each object that plays a group: its requests, misses and milliseconds. */
  readonly #players = new Map<number, [requests: number, misses: number, ms: number]>()

  constructor(sample: Sample | undefined) {
    this.#sample = sample
  }

  get requests(): number {
    return this.#requests
  }

  add(source: Source, ms: number, weight: number): void {
    const step = Math.round(ms * STEPS_PER_MS)
    this.#histogram.set(step, (this.#histogram.get(step) ?? 0) + weight)
    this.sources[source] += weight
    this.#requests += weight
    this.#totalMs += ms * weight
  }

  /** A reply for an object that was played through the caches. */
  addPlayed(object: number, source: Source, ms: number): void {
    const weight = this.#sample?.requestWeights[object] ?? 1
    this.add(source, ms, weight)
    if (weight === 1) return
    const sums = this.#players.get(object) ?? [0, 0, 0]
    this.#players.set(object, sums)
    sums[0]++
    sums[1] += Number(source === 'origin')
    sums[2] += ms
  }

  latency(): Latency {
    const steps = [...this.#histogram].sort(([a], [b]) => a - b)
    const quantile = (share: number): number => {
      let left = share * this.#requests
      for (const [step, weight] of steps) {
        left -= weight
        if (left <= 0) return step / STEPS_PER_MS
      }
      return 0
    }
    return {
      mean: this.#totalMs / this.#requests,
      p90: quantile(0.9),
      quantiles: QUANTILES.map((share) => [share, quantile(share)]),
    }
  }

  /** Neighbouring groups are alike, so their players differ about as a group's own members would. */
  samplingError(): SamplingError | undefined {
    if (!this.#sample) return undefined
    const variances = { misses: 0, ms: 0 }
    let before: { misses: number; ms: number } | undefined
    for (const object of this.#sample.players) {
      const sums = this.#players.get(object)
      if (!sums) continue
      const [requests, misses, ms] = sums
      const means = { misses: misses / requests, ms: ms / requests }
      const share = (requests * (this.#sample.requestWeights[object] as number)) / this.#requests
      const unplayed = 1 - 1 / (this.#sample.members[object] as number)
      for (const name of ['misses', 'ms'] as const) {
        variances[name] += (unplayed * (share * (means[name] - (before ?? means)[name])) ** 2) / 2
      }
      before = means
    }
    return { hitRate: 2 * Math.sqrt(variances.misses), meanLatency: 2 * Math.sqrt(variances.ms) }
  }
}
