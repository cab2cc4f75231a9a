import type { Table } from '../../../core/settings/overrides.ts'
import { type Coordinates, nodeNamed, roundTripBetween } from '../../../core/settings/topology.ts'
import type { Stats } from '../../../core/stats/summary.ts'
import { type Fleet, startFleet } from '../../fleet/fleet.ts'
import { defaultSites } from '../../fleet/sites.ts'
import type { Outcome } from '../outcome.ts'
import { type Platform, type Scenario, simulatedSettings } from '../scenario.ts'
import { simulate } from '../simulate.ts'
import type { Workload } from '../workload.ts'
import { drive, type Pace } from './drive.ts'
import { startSite } from './site.ts'

const YEAR_SECONDS = 365 * 86_400
/** About what a call between two isolates of the local fleet takes. */
const LOCAL_ROUND_TRIP_MS = 3

export interface ReplayOptions extends Pace {
  settings: Table
  edgeCapacity?: number
  ttlSeconds?: number
  /** Makes calls take as long as geography suggests. */
  distance?: boolean
  platform?: Platform
}

/** What both a fleet and the simulator can say of a run. */
export interface Figures {
  /** One less the origin's fetches for each request. */
  hitRate: number
  edgeHitRate: number
  originFetches: number
  originBytes: number
  rowsWritten: number
  durableRequests: number
}

export interface Replayed extends Figures {
  requests: number
  seconds: number
  wrong: number
  examples: string[]
  /** Milliseconds to the headers, on this machine. */
  latency: { mean: number; p90: number }
  /** The same requests, at the times at which they were really sent. */
  simulated: Figures & { latency: Replayed['latency'] }
}

async function statsOf({ adminUrl, adminToken }: Fleet): Promise<Stats> {
  const response = await fetch(`${adminUrl}stats`, { headers: { authorization: `Bearer ${adminToken}` } })
  if (!response.ok) throw new Error(`the fleet's statistics gave status ${response.status}`)
  const stats = (await response.json()) as Stats
  if (!stats.complete) throw new Error('a part of the fleet did not answer, so its rows cannot be counted')
  return stats
}

/** The fleet as the simulator would have it. The fleet's origin is beside the root. */
function scenarioOf({ edges }: Fleet, given: Table, options: ReplayOptions): Scenario {
  const { edgeCapacity, ttlSeconds, distance, platform } = options
  const settings = simulatedSettings(given)
  const { topology } = settings
  const { nodes } = topology
  const root = nodeNamed(topology, topology.root)
  const sites = defaultSites(topology)
  const travel = (from: Coordinates, to: Coordinates): number => (distance ? roundTripBetween(from, to) : 0)
  const pairs = new Map(
    nodes.flatMap((from) =>
      nodes.map((to) => [`${from.name} ${to.name}`, LOCAL_ROUND_TRIP_MS + travel(from, to)]),
    ),
  )
  return {
    settings,
    edges: edges.map(({ colo, node }) => {
      const home = nodeNamed(topology, node ?? root.name)
      return {
        name: colo,
        node: home.name,
        detour: travel(sites.find((site) => site.colo === colo) ?? home, home),
      }
    }),
    edgeCapacity: edgeCapacity ?? Infinity,
    links: {
      client: LOCAL_ROUND_TRIP_MS,
      edge: LOCAL_ROUND_TRIP_MS,
      origin: LOCAL_ROUND_TRIP_MS + travel(root, root),
      pairs,
    },
    platform,
    ttl: ttlSeconds && ttlSeconds * 1000,
  }
}

function figuresOf(outcome: Outcome): Replayed['simulated'] {
  const { requests, sources, originFetches, originBytes } = outcome
  const { rowsWritten, durableRequests } = outcome.usage
  const rates = { hitRate: 1 - originFetches / requests, edgeHitRate: sources.edge / requests }
  const latency = { mean: outcome.latency.mean, p90: outcome.latency.p90 }
  return { ...rates, originFetches, originBytes, rowsWritten, durableRequests, latency }
}

/** Plays a workload through a real local fleet, and then through the simulator. */
export async function replay(
  workload: Workload,
  options: ReplayOptions,
  onProgress?: (activity: string, share: number) => void,
): Promise<Replayed> {
  const site = await startSite(workload.sizes, options.ttlSeconds ?? YEAR_SECONDS)
  let fleet: Fleet | undefined
  try {
    // The requests have made-up URLs and must reach no real site, so hosts and rules are left out.
    const settings = { ...options.settings, origin: site.url, hosts: [], rules: [] }
    const { edgeCapacity, distance, platform } = options
    fleet = await startFleet({ settings, edgeCapacity, distance, platform })
    const { edges, controls } = fleet
    // A deployment's shields have their leases before the first reader comes.
    await controls.cron()
    const start = performance.now()
    const driven = await drive(workload, { edges, pushRound: () => controls.cron() }, options, (share) =>
      onProgress?.('Replaying', share),
    )
    const seconds = (performance.now() - start) / 1000
    const { rowsWritten, durableRequests } = await statsOf(fleet)
    const { fetches: originFetches, bytes: originBytes } = site
    const scenario = scenarioOf(fleet, settings, options)
    const simulated = await simulate({ ...workload, times: driven.times }, scenario, (share) =>
      onProgress?.('Simulating', share),
    )
    const { latencies, wrong, examples } = driven
    const requests = latencies.length
    return {
      requests,
      seconds,
      wrong,
      examples,
      hitRate: 1 - originFetches / requests,
      edgeHitRate: driven.edgeHits / requests,
      originFetches,
      originBytes,
      rowsWritten,
      durableRequests,
      latency: {
        mean: latencies.reduce((sum, ms) => sum + ms, 0) / requests,
        p90: latencies.toSorted()[Math.ceil(0.9 * requests) - 1] ?? 0,
      },
      simulated: figuresOf(simulated),
    }
  } finally {
    await fleet?.stop()
    site.stop()
  }
}
