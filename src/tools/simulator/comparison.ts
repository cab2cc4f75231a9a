import type { Table } from '../../core/settings/overrides.ts'
import { type MonthlyCost, monthlyCostOf, type Outcome, type Pricing } from './outcome.ts'
import { type Rival, type Scenario, simulatedSettings } from './scenario.ts'
import { simulateAll } from './threads.ts'
import type { Workload } from './workload.ts'

/** One way to run the cache, as a change to the settings under test. */
export interface Variant {
  name: string
  patch: Table
  rival?: Rival
}

export interface Compared extends Outcome {
  name: string
  monthlyCost?: MonthlyCost
}

/** What all rows share: the readers, the network and the objects' lifetimes. */
export type Conditions = Omit<Scenario, 'settings' | 'rival'>

export interface Comparison extends Pricing {
  settings: Table
  scenario: Conditions
  variants: Variant[]
}

export const NO_CACHE: Variant = { name: 'No cache', patch: {}, rival: 'no-cache' }

export const EDGES_ALONE: Variant = { name: 'Edges alone', patch: {}, rival: 'edges-alone' }

export const TWO_TIERS: Variant = { name: 'Two tiers', patch: {}, rival: 'two-tier' }

export const LRU_HIERARCHY: Variant = {
  name: 'LRU hierarchy',
  patch: { lookup: 'hierarchy', placement: 'lru', 'push.enabled': false },
}

export const SHOAL: Variant = { name: 'Shoal', patch: {} }

export async function compare(
  workload: Workload,
  { settings, scenario, variants, ...pricing }: Comparison,
  onProgress?: (share: number) => void,
): Promise<Compared[]> {
  // All are checked before the first is run, so that a mistake in the last does not waste the wait.
  const scenarios = variants.map(
    ({ patch, rival }): Scenario => ({ ...scenario, rival, settings: simulatedSettings(settings, patch) }),
  )
  const outcomes = await simulateAll(workload, scenarios, onProgress)
  return outcomes.map((outcome, row) => ({
    name: (variants[row] as Variant).name,
    ...outcome,
    monthlyCost: monthlyCostOf(outcome, pricing, scenarios[row]?.settings.plan),
  }))
}
