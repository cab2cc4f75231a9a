import type { Table } from '../../../core/settings/overrides.ts'
import type { Settings } from '../../../core/settings/settings.ts'
import type { ShieldNode } from '../../../core/settings/topology.ts'
import {
  atPeak,
  CLOUDFLARE_PRICES,
  fitsFreePlan,
  MONTH_MS,
  monthlyUsage,
  type Plan,
  type Usage,
} from '../../../core/sizing/prices.ts'
import { QUICK, samplingNotes, withinBudget } from '../budget.ts'
import { type Conditions, EDGES_ALONE, NO_CACHE, TWO_TIERS } from '../comparison.ts'
import { type MonthlyCost, monthlyCostOf, type Outcome, type Pricing } from '../outcome.ts'
import { edgesOf, type Rival, type Scenario, simulatedSettings } from '../scenario.ts'
import { simulate } from '../simulate.ts'
import { shareable, simulateAll } from '../threads.ts'
import { DEFAULT_START, spanOf, type Workload } from '../workload.ts'
import { type Choice, candidatesFor, choiceOf, MISSES_A_SECOND_PER_SHARD } from './candidates.ts'

export interface Question extends Pricing {
  /** The user's settings. All but those of a `Choice` are kept. */
  settings: Table
  conditions: Omit<Conditions, 'edges'>
  audience: ShieldNode[]
  edgesPerRegion?: number
  every?: number
  /** Lines of the log that are not in the workload, such as POSTs. They count toward the Free plan's limits. */
  otherRequests: number
}

export interface Row extends Outcome {
  name: string
  monthlyCost: MonthlyCost
  /** Whether the Free plan would carry it with room to spare. */
  fitsFreePlan: boolean
}

export interface ShoalRow extends Row {
  settings: Choice
  plan: Plan
  nodes: number
  shards: number
  /** Bytes for each node. */
  capacity: number
}

export interface Recommendation {
  recommended: ShoalRow
  /** No cache, edges alone and two tiers. */
  baselines: Row[]
  /** The other deployments that were tried. */
  alternatives: ShoalRow[]
  notes: string[]
}

const MINUTE_MS = 60_000
const DAY_MS = 86_400_000
/** Past its limits the Free plan fails requests, so it must carry this many times the busiest day. */
const FREE_HEADROOM = 2
/** A deployment that is clearly faster is worth this share more, and the Paid plan's subscription. */
export const WORTH_PAYING = 0.1
export const CLEARLY_FASTER = 0.95

/** The most requests in any period of this length, or at the log's rate if it is shorter. */
function busiest(workload: Workload, periodMs: number): number {
  const { times } = workload
  let most = 0
  for (let start = 0, end = 0; end < times.length; end++) {
    while ((times[end] as number) - (times[start] as number) >= periodMs) start++
    most = Math.max(most, end - start + 1)
  }
  return most * Math.max(1, periodMs / spanOf(workload))
}

/** What a deployment uses in a month with hardly a reader: the scheduler's rounds, and the leases. */
async function idleUsage(scenario: Scenario): Promise<Usage> {
  const quiet = {
    times: Float64Array.of(DEFAULT_START, DEFAULT_START + MONTH_MS),
    objects: new Uint32Array(2),
    readers: new Uint32Array(2),
    colos: [],
    sizes: Float64Array.of(1),
  }
  return (await simulate(quiet, scenario)).usage
}

function choose(rows: ShoalRow[], subscription: number): ShoalRow {
  const byCost = rows.toSorted((a, b) => a.monthlyCost.total - b.monthlyCost.total)
  const most = (byCost[0] as ShoalRow).monthlyCost.total * (1 + WORTH_PAYING) + subscription
  return byCost
    .filter(({ monthlyCost }) => monthlyCost.total <= most)
    .reduce((best, row) => (row.latency.mean < best.latency.mean * CLEARLY_FASTER ? row : best))
}

/** What the user has now, if their settings make any of the choices. */
function ownChoice(given: Table, { plan, topology, shield }: Settings): Choice[] {
  if (!['plan', 'topology', 'shield'].some((name) => name in given)) return []
  return [
    choiceOf(topology.nodes.length > 1 ? 'worldwide' : 'single', shield.capacity, topology.shards, plan),
  ]
}

/** Simulates deployments on one workload, each only once. */
class Trials {
  readonly workload: Workload
  readonly tried = new Map<string, ShoalRow>()
  readonly #question: Question
  readonly #onProgress: (share: number) => void
  /** The requests of the busiest day, skipped ones included, for each of a mean day. */
  readonly #peak: number

  constructor(workload: Workload, question: Question, onProgress: (share: number) => void) {
    const { length } = workload.times
    const meanDay = (length * DAY_MS) / spanOf(workload)
    this.workload = workload
    this.#question = question
    this.#onProgress = onProgress
    this.#peak = Math.max(1, busiest(workload, DAY_MS) / meanDay) * (1 + question.otherRequests / length)
  }

  fitsFree(usage: Partial<Usage>, idle: Partial<Usage> = {}): boolean {
    return fitsFreePlan(atPeak(monthlyUsage(usage, spanOf(this.workload)), idle, this.#peak), FREE_HEADROOM)
  }

  async shoal(choices: Choice[]): Promise<void> {
    const byKey = new Map(choices.map((choice) => [JSON.stringify(choice), choice]))
    const fresh = [...byKey].filter(([key]) => !this.tried.has(key))
    const rows = await this.rows(fresh.map(([, patch]) => ({ name: 'Shoal', patch })))
    for (const [at, [key, settings]] of fresh.entries()) {
      const { plan, topology, shield } = simulatedSettings(this.#question.settings, settings)
      const sizes = { nodes: topology.nodes.length, shards: topology.shards, capacity: shield.capacity }
      this.tried.set(key, { ...(rows[at] as Row), settings, plan, ...sizes })
    }
  }

  async rows(variants: { name: string; patch: Table; rival?: Rival }[]): Promise<Row[]> {
    const question = this.#question
    const scenarios = variants.map(({ patch, rival }) => {
      const settings = simulatedSettings(question.settings, patch)
      const edges = edgesOf(settings.topology, question.edgesPerRegion, question.audience)
      return { ...question.conditions, settings, edges, rival }
    })
    const outcomes = await simulateAll(this.workload, scenarios, this.#onProgress)
    const idle = await Promise.all(scenarios.map(idleUsage))
    return outcomes.map((outcome, at) => ({
      name: variants[at]?.name ?? '',
      ...outcome,
      monthlyCost: monthlyCostOf(outcome, question, scenarios[at]?.settings.plan) as MonthlyCost,
      fitsFreePlan: this.fitsFree(outcome.usage, idle[at]),
    }))
  }
}

/**
 * Chooses a plan, nodes, shards and a capacity, by the same simulation that `shoal simulate` runs.
 * The workload must span some time.
 */
export async function recommend(
  whole: Workload,
  question: Question,
  onProgress: (share: number) => void = () => {},
): Promise<Recommendation> {
  const { settings: given, conditions, every } = question
  const current = simulatedSettings(given)
  const capacities = [conditions.edgeCapacity, simulatedSettings().shield.capacity]
  const trials = new Trials(
    shareable(
      withinBudget(whole, QUICK, { settings: simulatedSettings(given, { plan: 'paid' }), capacities }, every),
    ),
    question,
    onProgress,
  )

  const meanRate = whole.times.length / Math.max(1, spanOf(whole) / 1000)
  const peakRate = spanOf(whole) < MINUTE_MS ? meanRate : busiest(whole, MINUTE_MS) / 60
  const [edges] = peakRate > MISSES_A_SECOND_PER_SHARD ? await trials.rows([EDGES_ALONE]) : []
  const leastShards = Math.max(
    1,
    Math.ceil((peakRate * (1 - (edges?.hitRate ?? 1))) / MISSES_A_SECOND_PER_SHARD),
  )
  const paid = candidatesFor(trials.workload, given, leastShards, question)
  if (paid.length === 0) {
    throw new Error(
      `the busiest minute needs ${leastShards} shards, more than the settings allow; check the log's times, or give --span`,
    )
  }

  // The Free plan allows a request fewer slices of a large object, so with those both plans are tried.
  const mayBeFree = trials.fitsFree({ workerRequests: whole.times.length })
  const hasLarge = whole.sizes.some((size) => size > current.http.maxObjectSize)
  const onFree = (choice: Choice): Choice => ({ ...choice, plan: 'free' })
  await trials.shoal([...(mayBeFree ? paid.map(onFree) : paid), ...ownChoice(given, current)])
  await trials.shoal(
    paid.filter((choice) => hasLarge || !trials.tried.get(JSON.stringify(onFree(choice)))?.fitsFreePlan),
  )

  const rows = [...trials.tried.values()].filter((row) => row.plan === 'paid' || row.fitsFreePlan)
  const carrying = rows.filter(({ shards }) => shards >= leastShards)
  const recommended = choose(carrying, (question.prices ?? CLOUDFLARE_PRICES).subscription)
  const baselines = await trials.rows(
    [NO_CACHE, EDGES_ALONE, TWO_TIERS].map((variant) => ({ ...variant, patch: recommended.settings })),
  )
  return {
    recommended,
    baselines,
    alternatives: rows.filter((row) => row !== recommended),
    notes: samplingNotes(trials.workload, [...rows, ...baselines]),
  }
}
