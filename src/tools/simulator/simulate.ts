import { createDirectory } from '../../core/lookup/directory.ts'
import { directoryOf } from '../../core/lookup/roster.ts'
import { clustersOf, homeOf, membersOf, nodeNamed } from '../../core/settings/topology.ts'
import { Edge } from './edge.ts'
import { type Outcome, outcomeOf } from './outcome.ts'
import { PushRounds } from './push-rounds.ts'
import type { Scenario } from './scenario.ts'
import { Shield } from './shield.ts'
import { edgeChooser, type Workload } from './workload.ts'
import { World } from './world.ts'

/** The parties meet before the first request. */
const LEAD_MS = 10_000
/** Longer than any one request can take, given the limits on round trips. */
const TAIL_MS = 600_000
const PROGRESS_EVERY = 1024

function deploy(world: World): Edge[] {
  const { scenario, settings } = world
  const { topology, drained } = settings
  if (!scenario.edgesAlone) {
    for (const { name } of topology.nodes) world.shields.set(name, new Shield(world, name))
    for (const cluster of clustersOf(topology)) {
      const node = membersOf(topology, cluster)[0]?.name ?? topology.root
      world.settle(directoryOf(cluster), node, (name, ports) => createDirectory(name, settings, ports))
    }
  }
  return scenario.edges.map(({ name, node }) => {
    const home = drained.includes(node)
      ? homeOf(topology, drained, name, nodeNamed(topology, node))?.name
      : node
    if (home === undefined) throw new Error('every node is drained, so there is nothing to simulate')
    return new Edge(world, { name, node: home })
  })
}

/** Plays a workload through the product's lookup, placement and push in virtual time. */
export async function simulate(
  workload: Workload,
  scenario: Scenario,
  onProgress?: (share: number) => void,
): Promise<Outcome> {
  const { times, objects, readers, pages = objects } = workload
  const { warmUp = 0, links } = scenario
  if (warmUp >= times.length)
    throw new Error(`a warm-up of ${warmUp} leaves none of the ${times.length} requests`)
  const world = new World(workload, scenario, (times[0] ?? 0) - LEAD_MS)
  const { clock, tally } = world
  const edges = deploy(world)
  const edgeOf = edgeChooser(workload, scenario.edges)
  const rounds = new PushRounds(world)
  const latencies = new Float64Array(times.length - warmUp)
  let waiting = 0

  const request = async (at: number): Promise<void> => {
    const start = clock.now
    const edge = edges[edgeOf(readers[at] ?? 0)] as Edge
    waiting++
    const { source } = await edge.serve(world.origin.idOf(objects[at] ?? 0), pages[at] ?? 0)
    waiting--
    if (at < warmUp) return
    latencies[at - warmUp] = links.client + clock.now - start
    tally.add(`from:${source}`)
  }

  for (let at = 0; at < times.length; at++) {
    await clock.run(times[at])
    if (at === warmUp) tally.clear()
    if (at % PROGRESS_EVERY === 0) onProgress?.(at / times.length)
    rounds.requested()
    void request(at)
  }
  const end = clock.now
  while (waiting > 0 && clock.now < end + TAIL_MS) await clock.run(clock.now + 100)
  if (waiting > 0) throw new Error(`${waiting} simulated requests were never answered`)
  const bytesStored = [...world.shields.values()].reduce((sum, { placement }) => sum + placement.bytes, 0)
  return outcomeOf(tally, latencies, end - (times[warmUp] ?? 0), bytesStored)
}
