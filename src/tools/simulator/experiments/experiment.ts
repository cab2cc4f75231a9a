import type { Table } from '../../../core/settings/overrides.ts'
import type { Section } from '../../report/page.ts'
import { gridNodes } from '../grid.ts'
import type { Outcome } from '../outcome.ts'
import { DEFAULT_LINKS, edgesOf, type Scenario, simulatedSettings } from '../scenario.ts'
import type { Workload } from '../workload.ts'

export interface Bench {
  /** For the experiments that the papers ran on traces. */
  trace: Workload
  /** The share of their full length at which the other experiments run. */
  scale: number
  run(workload: Workload, scenario: Scenario): Promise<Outcome>
}

export type Experiment = (bench: Bench) => Promise<Section>

export const UNBOUNDED_BYTES = 8e9

/** The papers' caches are proxies that clients use directly, so here the edges store nothing. */
export function proxies(
  nodes: number,
  clusters: number,
  patch: Table,
  more: Partial<Scenario> = {},
): Scenario {
  const settings = simulatedSettings(
    {
      'topology.nodes': gridNodes(nodes, clusters),
      'edge.memory': '0',
      'shield.capacity': `${UNBOUNDED_BYTES}B`,
      placement: 'lru',
      'push.enabled': false,
      // As in the papers, any peer is better than the origin, and a miss goes straight there.
      cooperation: { viaRoot: false, originCost: '1m' },
    },
    patch,
  )
  return { settings, edges: edgesOf(settings.topology, 1), edgeCapacity: 0, links: DEFAULT_LINKS, ...more }
}

/** A tree of three levels: the edges, `middle` nodes, and a root with no readers of its own. */
export function tree(leaves: number, middle: number, patch: Table, more: Partial<Scenario>): Scenario {
  const scenario = proxies(middle + 1, 1, { lookup: 'hierarchy', ...patch }, more)
  const edges = Array.from({ length: leaves }, (_, leaf) => ({
    name: `leaf ${leaf}`,
    node: `a${1 + (leaf % middle)}`,
  }))
  return { ...scenario, edges }
}
