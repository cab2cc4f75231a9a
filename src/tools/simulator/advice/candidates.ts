import { SHIELD_LIMITS } from '../../../core/placement/placement.ts'
import type { Table } from '../../../core/settings/overrides.ts'
import { type Settings, SettingsError } from '../../../core/settings/settings.ts'
import { clustersOf } from '../../../core/settings/topology.ts'
import { promisingSizes } from '../../../core/sizing/capacity.ts'
import { CLOUDFLARE_PRICES, type Plan } from '../../../core/sizing/prices.ts'
import { GiB, MiB } from '../../../core/util/units.ts'
import type { Pricing } from '../outcome.ts'
import { simulatedSettings } from '../scenario.ts'
import { playedTrace } from '../traces.ts'
import type { Workload } from '../workload.ts'

/** The settings that the advice chooses, as they are written under `[vars.SHOAL]`. */
export type Choice = {
  plan: Plan
  topology: { preset: 'worldwide' | 'single'; shards: number }
  shield: { capacity: string }
}

/** Half of the 1,000 requests a second that Cloudflare allows a Durable Object. */
export const MISSES_A_SECOND_PER_SHARD = 500
/** If so many more shards do not make the settings acceptable, the shards are not what is wrong. */
const MOST_FURTHER_SHARDS = 128

export function settingsIfAccepted(...patches: Table[]): Settings | undefined {
  try {
    return simulatedSettings(...patches)
  } catch (error) {
    if (error instanceof SettingsError) return undefined
    throw error
  }
}

export function choiceOf(
  preset: Choice['topology']['preset'],
  capacity: number,
  shards: number,
  plan: Plan,
): Choice {
  const [unit, bytes] = (
    [
      ['GiB', GiB],
      ['MiB', MiB],
    ] as const
  ).find(([, bytes]) => capacity % bytes === 0) ?? ['B', 1]
  return { plan, topology: { preset, shards }, shield: { capacity: `${capacity / bytes}${unit}` } }
}

/**
 * The deployments that are worth simulating, on the Paid plan: a node in each region or only at the root,
 * each at its promising sizes. The product's own check of the settings says how much a shard may hold.
 */
export function candidatesFor(
  workload: Workload,
  given: Table,
  leastShards: number,
  pricing: Pricing,
): Choice[] {
  const trace = playedTrace(workload)
  const least = simulatedSettings().shield.capacity
  const miss = { perGB: pricing.egressPerGB, perRequest: pricing.missPrice ?? 0, perCostUnit: 0 }
  const nodeCounts = new Set<number>()
  return (['worldwide', 'single'] as const).flatMap((preset) => {
    const topology = settingsIfAccepted(given, choiceOf(preset, least, 1, 'paid'))?.topology
    if (!topology || nodeCounts.has(topology.nodes.length)) return []
    const nodes = topology.nodes.length
    nodeCounts.add(nodes)
    const shardsFor = (capacity: number, objects: number): number | undefined => {
      const fewest = Math.max(leastShards, Math.ceil(objects / SHIELD_LIMITS.held))
      const counts = Array.from({ length: MOST_FURTHER_SHARDS }, (_, more) => fewest + more)
      return counts.find((shards) => settingsIfAccepted(given, choiceOf(preset, capacity, shards, 'paid')))
    }
    const objectsPerShard = nodes + clustersOf(topology).length
    const terms = { nodes, objectsPerShard, miss, prices: pricing.prices ?? CLOUDFLARE_PRICES, shardsFor }
    return promisingSizes(trace, least, terms).map(({ capacity, shards }) =>
      choiceOf(preset, capacity, shards, 'paid'),
    )
  })
}
