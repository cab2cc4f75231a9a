import { createDirectory } from '../../core/lookup/directory.ts'
import { directoryOf } from '../../core/lookup/roster.ts'
import { clustersOf, homeOf, membersOf, nodeNamed } from '../../core/settings/topology.ts'
import { UNCACHEABLE } from '../logs/catalogue.ts'
import { Edge } from './edge.ts'
import type { Answer, Front } from './front.ts'
import { type Outcome, outcomeOf } from './outcome.ts'
import { PushRounds } from './push-rounds.ts'
import { Replies } from './replies.ts'
import { deployRival } from './rivals.ts'
import type { Scenario } from './scenario.ts'
import { Shield } from './shield.ts'
import { edgeChooser, type Workload } from './workload.ts'
import { World } from './world.ts'

/** The parties meet before the first request. */
const LEAD_MS = 10_000
/** Longer than any one request can take, given the limits on round trips and on slices. */
const TAIL_MS = 86_400_000
const PROGRESS_STEPS = 200

/** What becomes of the requests for an object. */
const LEFT_OUT = 0
const PLAYED = 1
const PASSED = 2

/** A byte an object: this is read for every request, at random, so it should fit the processor's cache. */
function fatesOf({ sizes, lifetimes, sample }: Workload, { rival }: Scenario): Uint8Array {
  return new Uint8Array(sizes.length).map((_, object) => {
    if (rival === 'no-cache' || lifetimes?.[object] === UNCACHEABLE) return PASSED
    return sample?.members[object] === 0 ? LEFT_OUT : PLAYED
  })
}

function deployShoal(world: World): Front[] {
  const { scenario, settings } = world
  const { topology, drained } = settings
  const shards = Array.from({ length: topology.shards }, (_, shard) => shard)
  for (const { name } of topology.nodes) {
    world.shields.set(
      name,
      shards.map((shard) => new Shield(world, name, shard)),
    )
  }
  for (const cluster of clustersOf(topology)) {
    const node = membersOf(topology, cluster)[0]?.name ?? topology.root
    for (const shard of shards) {
      world.settle(directoryOf(cluster), { node, shard }, (name, ports) =>
        createDirectory(name, settings, ports),
      )
    }
  }
  return scenario.edges.map((site) => {
    const { name, node } = site
    const home = drained.includes(node)
      ? homeOf(topology, drained, name, nodeNamed(topology, node))?.name
      : node
    if (home === undefined) throw new Error('every node is drained, so there is nothing to simulate')
    return new Edge(world, { ...site, node: home })
  })
}

/** Plays a workload through the product's lookup, placement and push in virtual time. */
export async function simulate(
  workload: Workload,
  scenario: Scenario,
  onProgress?: (share: number) => void,
): Promise<Outcome> {
  const { times, objects, readers, pages = objects, sizes, sample } = workload
  const { warmUp = 0, links, rival } = scenario
  if (warmUp >= times.length)
    throw new Error(`a warm-up of ${warmUp} leaves none of the ${times.length} requests`)
  const world = new World(workload, scenario, (times[0] ?? 0) - LEAD_MS)
  const { clock, tally, origin } = world
  const edges = rival ? deployRival(world) : deployShoal(world)
  const edgeOf = edgeChooser(workload, scenario.edges)
  const rounds = new PushRounds(world)
  const replies = new Replies(sample)
  const fates = fatesOf(workload, scenario)
  let waiting = 0

  /** False if the reply is yet to come. */
  function play(at: number, edge: Front, object: number): boolean {
    const start = clock.now
    const record = ({ source, at: end }: Answer): void => {
      waiting--
      if (at >= warmUp) replies.addPlayed(object, source, links.client + (end - start))
    }
    waiting++
    const page = pages[at] as number
    const answer = edge.serve(origin.itemOf(object), page === object ? undefined : origin.itemOf(page))
    if (answer instanceof Promise) void answer.then(record)
    else record(answer)
    return !(answer instanceof Promise)
  }

  /** Sends requests up to `end`, or until promises have to settle, and returns the next. Awaiting is slow. */
  function send(start: number, end: number): number {
    for (let at = start; at < end; at++) {
      if (!clock.advance(times[at] as number)) return at
      if (at === warmUp) {
        world.catchUp()
        tally.clear()
      }
      rounds.requested()
      const object = objects[at] as number
      const edge = edges[edgeOf(readers[at] as number)] as Front
      if (fates[object] !== PLAYED) edge.passBy()
      else if (!play(at, edge, object)) return at + 1
      if (fates[object] !== PASSED) continue
      origin.send(sizes[object] as number, 1)
      if (at >= warmUp) replies.add('origin', links.client + edge.toOrigin, 1)
    }
    return end
  }

  for (let at = 0, step = 1; step <= PROGRESS_STEPS; step++) {
    const end = Math.ceil((times.length * step) / PROGRESS_STEPS)
    for (; at < end; at = send(at, end)) await clock.run(times[at])
    onProgress?.(step / PROGRESS_STEPS)
  }
  const end = clock.now
  while (waiting > 0 && clock.now < end + TAIL_MS) await clock.run(clock.now + 100)
  if (waiting > 0) throw new Error(`${waiting} simulated requests were never answered`)
  if (replies.requests === 0) throw new Error('the warm-up leaves no request of the sample; give --sample 1')
  world.catchUp()
  return outcomeOf(world, replies, times.length - warmUp, end - (times[warmUp] ?? 0))
}
