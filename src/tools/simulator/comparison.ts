import type { Table } from '../../core/settings/overrides.ts'
import type { Prices } from '../../core/sizing/prices.ts'
import { type MonthlyCost, monthlyCostOf, type Outcome } from './outcome.ts'
import { type Scenario, simulatedSettings } from './scenario.ts'
import { simulate } from './simulate.ts'
import type { Workload } from './workload.ts'

/** One way to run the cache, as a change to the settings under test. */
export interface Variant {
  name: string
  patch: Table
  edgesAlone?: boolean
}

export interface Compared extends Outcome {
  name: string
  monthlyCost?: MonthlyCost
}

export interface Comparison {
  settings: Table
  scenario: Omit<Scenario, 'settings'>
  variants: Variant[]
  egressPerGB: number
  prices?: Prices
}

export const EDGES_ALONE: Variant = { name: 'Edges alone', patch: {}, edgesAlone: true }

export const LRU_HIERARCHY: Variant = {
  name: 'LRU hierarchy',
  patch: { lookup: 'hierarchy', placement: 'lru', 'push.enabled': false },
}

export const SHOAL: Variant = { name: 'Shoal', patch: {} }

export async function compare(
  workload: Workload,
  { settings, scenario, variants, egressPerGB, prices }: Comparison,
  onProgress?: (name: string, share: number) => void,
): Promise<Compared[]> {
  // All are checked before the first is run, so that a mistake in the last does not waste the wait.
  const runs = variants.map((variant) => ({
    ...variant,
    settings: simulatedSettings(settings, variant.patch),
  }))
  const results: Compared[] = []
  for (const { name, settings, edgesAlone } of runs) {
    const outcome = await simulate(workload, { ...scenario, settings, edgesAlone }, (share) =>
      onProgress?.(name, (results.length + share) / runs.length),
    )
    results.push({ name, ...outcome, monthlyCost: monthlyCostOf(outcome, egressPerGB, prices) })
  }
  return results
}
