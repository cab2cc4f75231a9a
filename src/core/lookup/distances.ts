import type { Context } from './scheme.ts'

/** Measurements expire, or a peer that was slow once would never be tried, and so never measured, again. */
const MEASUREMENT_LIFE_MS = 60_000
/** The shortest of this many round trips is used, so that one cold start does not make a peer look far. */
const SAMPLES = 4

interface Measurement {
  ms: number
  samples: number[]
  at: number
}

/** Round trips from one node: a recent measurement, or else a geographic estimate scaled by the others. */
export class Distances {
  readonly #node: string
  readonly #context: Context
  readonly #geography: Map<string, number>
  /** By node. The key `undefined` is the origin. */
  readonly #measurements = new Map<string | undefined, Measurement>()

  constructor(node: string, context: Context) {
    this.#node = node
    this.#context = context
    const distances = context.roster.distancesFrom([node])
    this.#geography = new Map(context.roster.names.map((name, index) => [name, distances[index] ?? 0]))
  }

  measured(node: string | undefined, ms: number): void {
    if (!Number.isFinite(ms) || ms < 0 || (node !== undefined && !this.#geography.has(node))) return
    const guess = node === undefined ? [] : [this.to(node)]
    const before = this.#recent(node) === undefined ? guess : (this.#measurements.get(node)?.samples ?? [])
    const samples = [...before, ms].slice(-SAMPLES)
    this.#measurements.set(node, { ms: Math.min(...samples), samples, at: this.#context.ports.now() })
  }

  to(node: string): number {
    if (node === this.#node) return 0
    return this.#recent(node) ?? (this.#geography.get(node) ?? 0) * this.#scale()
  }

  /** Whether the node is in service, and nearer than the origin is by way of the root. */
  isWorthAsking(peer: string): boolean {
    if (peer === this.#node || !this.#geography.has(peer)) return false
    const { roster, settings } = this.#context
    const origin = Math.max(this.#recent(undefined) ?? 0, settings().cooperation.originCost)
    return this.to(peer) < this.to(roster.root ?? this.#node) + origin
  }

  /** The nearest of the nodes that are worth asking. */
  best(nodes: readonly string[]): string | undefined {
    return nodes.filter((node) => this.isWorthAsking(node)).sort((a, b) => this.to(a) - this.to(b))[0]
  }

  #recent(node: string | undefined): number | undefined {
    const measurement = this.#measurements.get(node)
    if (!measurement || this.#context.ports.now() - measurement.at <= MEASUREMENT_LIFE_MS)
      return measurement?.ms
    this.#measurements.delete(node)
    return undefined
  }

  #scale(): number {
    let measured = 0
    let geography = 0
    for (const node of this.#measurements.keys()) {
      const ms = this.#recent(node)
      if (node === undefined || ms === undefined) continue
      measured += ms
      geography += this.#geography.get(node) ?? 0
    }
    return geography === 0 ? 1 : measured / geography
  }
}
