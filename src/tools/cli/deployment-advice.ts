import type { Table } from '../../core/settings/overrides.ts'
import type { AdviceOptions } from '../../core/sizing/advice.ts'
import { ASSUMED } from '../../core/sizing/cost-model.ts'
import { MONTH_MS } from '../../core/sizing/prices.ts'
import { isFault } from '../logs/record.ts'
import { type Recommendation, recommend } from '../simulator/advice/recommend.ts'
import { regionsOf, simulatedSettings } from '../simulator/scenario.ts'
import { distinctBytes, LAST_START, spanOf, spreadOver } from '../simulator/workload.ts'
import { optional } from './command.ts'
import { audienceOf, type ConditionValues, linksOf } from './condition-options.ts'
import type { ReadLogs } from './log-options.ts'
import { capacityArgument, countUpTo } from './workload-options.ts'

type Adviser = (
  logs: ReadLogs,
  spanMs: number | undefined,
  onProgress: (share: number) => void,
) => Promise<Recommendation | undefined>

/** Checks the options now, before the wait for the log. The adviser has nothing to say of a single request. */
export function deploymentAdviser(values: ConditionValues, settings: Table, options: AdviceOptions): Adviser {
  const links = linksOf(values, { ...simulatedSettings(settings).topology, nodes: regionsOf(settings) })
  const edgeCapacity = capacityArgument('--edge-capacity', values['edge-capacity'])
  const question = {
    settings,
    audience: audienceOf(values, settings),
    edgesPerRegion: optional('--edges', values.edges, countUpTo(64)),
    every: optional('--sample', values.sample, countUpTo()),
    egressPerGB: options.miss?.perGB ?? ASSUMED.egressPerGB,
    missPrice: options.miss?.perRequest,
    prices: options.prices,
  }
  return async ({ workload: logged, summary }, spanMs, onProgress) => {
    if (logged.times.length < 2) return undefined
    const keepsTimes = spanMs === undefined && spanOf(logged) > 0 && summary.lastTime <= LAST_START
    const workload = keepsTimes ? logged : spreadOver(logged, spanMs ?? (spanOf(logged) || MONTH_MS))
    const conditions = { links, ttl: options.ttlMs, edgeCapacity: edgeCapacity(distinctBytes(workload)) }
    const otherRequests = summary.skippedByReason
      .filter(({ reason }) => !isFault(reason) && reason !== "not a visitor's request")
      .reduce((sum, { count }) => sum + count, 0)
    const found = await recommend(workload, { ...question, conditions, otherRequests }, onProgress)
    if (values.audience === undefined && question.audience.length > 1) {
      found.notes.push('The readers are assumed to be in all regions; name theirs with --audience.')
    }
    return found
  }
}
