import { LIMITS } from '../../core/api/limits.ts'
import { clustersOf, namesOf } from '../../core/settings/topology.ts'
import type { Census, Reading } from '../../core/stats/census.ts'
import { mapConcurrently } from '../../core/util/async.ts'
import { messageOf } from '../../core/util/errors.ts'
import type { Cursor, ShieldApi } from '../rpc/api.ts'
import { withIncluded } from '../rpc/included.ts'
import type { Target } from '../rpc/links.ts'
import type { Deployment } from './deployment.ts'
import { warningsAbout } from './settings.ts'

const CALLS_AT_ONCE = 64
/** An object may have to wake, and to read the purge log, before it answers. */
const TIMEOUTS_TO_WAIT = 2.5

type Question<Api, Answer> = (stub: Api, cursor: Cursor) => Promise<Answer>

/** Never rejects: an object that fails is a reading too. */
export async function read<Api, Answer>(
  { links, view }: Deployment,
  target: Target<Api>,
  question: Question<Api, Answer>,
): Promise<Reading<Answer>> {
  const { name } = target
  try {
    return {
      name,
      value: await links.call(target, TIMEOUTS_TO_WAIT * view.settings.shield.timeout, question),
    }
  } catch (error) {
    return { name, problem: messageOf(error) }
  }
}

function shardsOf<Api>(names: string[], shards: number, at: (name: string, shard: number) => Api): Api[] {
  return names.flatMap((name) => Array.from({ length: shards }, (_, shard) => at(name, shard)))
}

export function readShields<Answer>(
  deployment: Deployment,
  question: Question<ShieldApi, Answer>,
): Promise<Reading<Answer>[]> {
  const { nodes, shards } = deployment.view.settings.topology
  const shields = shardsOf(namesOf(nodes), shards, (node, shard) => deployment.links.shield(node, shard))
  return mapConcurrently(shields, CALLS_AT_ONCE, (shield) => read(deployment, shield, question))
}

export function readDirectories(deployment: Deployment): Promise<Census['directories']> {
  const { links, view } = deployment
  const { topology } = view.settings
  const directories = shardsOf(clustersOf(topology), topology.shards, links.directory.bind(links))
  const callsLeft = LIMITS.calls - topology.nodes.length * topology.shards
  return mapConcurrently([...directories.entries()], CALLS_AT_ONCE, async ([index, directory]) =>
    index < callsLeft
      ? read(deployment, directory, (stub, cursor) => stub.status(cursor))
      : { name: directory.name, problem: `not asked: a request may make ${LIMITS.calls} calls` },
  )
}

/** What every Durable Object has counted, with this edge's latest counts among it. */
export async function takeCensus(deployment: Deployment): Promise<Census> {
  await deployment.exchange()
  const [shields, directories, purgeLog] = await Promise.all([
    readShields(deployment, (shield, cursor) => shield.status(cursor)),
    readDirectories(deployment),
    read(deployment, deployment.links.purgeLog(), (log, cursor) => log.status(cursor)),
  ])
  const { settings, overrides } = deployment.view
  const warnings = warningsAbout(withIncluded(deployment.env.SHOAL), overrides)
  return { now: Date.now(), settings, warnings, shields, directories, purgeLog }
}
