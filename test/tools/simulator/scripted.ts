import type { Table } from '../../../src/core/settings/overrides.ts'
import type { Outcome } from '../../../src/tools/simulator/outcome.ts'
import {
  DEFAULT_LINKS,
  edgesOf,
  regionsOf,
  type Scenario,
  simulatedSettings,
} from '../../../src/tools/simulator/scenario.ts'
import { simulate } from '../../../src/tools/simulator/simulate.ts'
import { DEFAULT_START, type Workload } from '../../../src/tools/simulator/workload.ts'

export type Request = [seconds: number, colo: string, object?: number]

export function scripted(...requests: Request[]): Workload {
  const colos = [...new Set(requests.map(([, colo]) => colo))]
  return {
    times: Float64Array.from(requests, ([seconds]) => DEFAULT_START + seconds * 1000),
    objects: Uint32Array.from(requests, ([, , object = 0]) => object),
    readers: Uint32Array.from(requests, ([, colo]) => colos.indexOf(colo)),
    colos,
    sizes: new Float64Array(10).fill(1000),
  }
}

export function run(workload: Workload, patch: Table = {}, more: Partial<Scenario> = {}): Promise<Outcome> {
  const settings = simulatedSettings(patch)
  const edges = edgesOf(settings.topology, undefined, regionsOf(patch))
  return simulate(workload, { settings, edges, edgeCapacity: 1e9, links: DEFAULT_LINKS, ...more })
}
