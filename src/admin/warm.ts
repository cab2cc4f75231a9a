import { idOf, shardOf } from '../http/key.ts'
import { NOT_ADMITTED } from '../links/api.ts'
import { servingNodes } from '../scheduler/round.ts'
import { mapConcurrently } from '../util/async.ts'
import { messageOf } from '../util/errors.ts'
import type { Deployment } from './deployment.ts'
import { LIMITS } from './limits.ts'
import { Problem } from './problem.ts'
import type { WarmedUrl, Warming } from './replies.ts'

const SHIELD_TIMEOUT_MS = 120_000
/** A shield fetches four URLs at once, so this bounds the load on the origin. */
const BATCHES_AT_ONCE = 2

interface Batch {
  shard: number
  entries: WarmedUrl[]
}

function batchesOf(entries: WarmedUrl[], shards: number): Batch[] {
  const size = LIMITS.warmBatch
  return [...Map.groupBy(entries, ({ url }) => shardOf(idOf(url), shards))].flatMap(([shard, all]) =>
    Array.from({ length: Math.ceil(all.length / size) }, (_, index) => ({
      shard,
      entries: all.slice(index * size, (index + 1) * size),
    })),
  )
}

/** Notes the outcome in each entry, and returns those that another node might still take. */
async function warmNode(
  { links }: Deployment,
  node: string,
  { shard, entries }: Batch,
): Promise<WarmedUrl[]> {
  if (entries.length === 0) return []
  const urls = entries.map(({ url }) => url)
  try {
    const outcomes = await links.call(links.shield(node, shard), SHIELD_TIMEOUT_MS, (shield, cursor) =>
      shield.warm(cursor, urls),
    )
    for (const [index, entry] of entries.entries()) {
      const problem = outcomes[index]?.problem
      if (problem === undefined) entry.held.push(node)
      else entry.problems[node] = problem
    }
    return entries.filter(({ held, problems }) => held.includes(node) || problems[node] === NOT_ADMITTED)
  } catch (error) {
    for (const entry of entries) entry.problems[node] = `unreachable: ${messageOf(error)}`
    return entries
  }
}

/** The root goes first, so that the others find the copy there and the origin is asked once. */
export async function warm(urls: string[], deployment: Deployment): Promise<Omit<Warming, 'skipped'>> {
  const { settings } = deployment.view
  const { root, shards } = settings.topology
  const nodes = servingNodes(settings)
  const [first, ...others] = nodes.toSorted((a, b) => Number(b === root) - Number(a === root))
  if (first === undefined) throw new Problem(503, 'nothing was warmed: every node is drained')
  const entries = [...new Set(urls)].map((url): WarmedUrl => ({ url, held: [], problems: {} }))
  const batches = batchesOf(entries, shards)
  const calls = batches.length * nodes.length
  if (calls > LIMITS.calls) {
    const detail = `these URLs need ${calls} calls to shields, over the limit of ${LIMITS.calls}`
    throw new Problem(400, `${detail}; send ${LIMITS.warmBatch} at a time`, { limit: LIMITS.calls })
  }
  await mapConcurrently(batches, BATCHES_AT_ONCE, async (batch) => {
    const rest = { ...batch, entries: await warmNode(deployment, first, batch) }
    await Promise.all(others.map((node) => warmNode(deployment, node, rest)))
  })
  for (const { held } of entries) held.sort((a, b) => nodes.indexOf(a) - nodes.indexOf(b))
  const warmed = entries.filter(({ held }) => held.length === nodes.length).length
  return { warmed, failed: entries.length - warmed, urls: entries }
}
