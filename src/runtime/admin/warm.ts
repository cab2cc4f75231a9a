import { LIMITS } from '../../core/api/limits.ts'
import type { WarmedUrl, Warming } from '../../core/api/replies.ts'
import { idOf, shardOf } from '../../core/http/key.ts'
import { routeFor } from '../../core/settings/rules.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { mapConcurrently } from '../../core/util/async.ts'
import { messageOf } from '../../core/util/errors.ts'
import { NOT_ADMITTED } from '../rpc/api.ts'
import { lending } from '../rpc/edge-fetcher.ts'
import { servingNodes } from '../scheduler/round.ts'
import { type EdgeFetch, fetchesAtEdge } from '../tier/edge-fetch.ts'
import { edgeFetchOf, operatorAccess } from '../tier/origin.ts'
import type { Deployment } from './deployment.ts'
import { Problem } from './problem.ts'

const SHIELD_TIMEOUT_MS = 120_000
/** A shield fetches four URLs at once, so this bounds the load on the origin. */
const BATCHES_AT_ONCE = 2
/** Of the plan's 50, some may have gone on sitemaps. */
const FREE_FETCHES = 40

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

/** Under `zone` this edge makes the fetches that the shields need. */
function edgeFetchFor({ env, view, count, context }: Deployment): EdgeFetch {
  return edgeFetchOf((url) => {
    const route = routeFor(view.settings, url)
    return typeof route === 'string' ? undefined : operatorAccess(env, route, view.settings, count)
  }, context)
}

function countFetchedHere(urls: string[], settings: Settings): number {
  const routes = urls.map((url) => routeFor(settings, url))
  return routes.filter((route) => typeof route !== 'string' && fetchesAtEdge(settings.http, route)).length
}

/** Notes the outcome in each entry, and returns whether the shield answered. */
async function warmNode(deployment: Deployment, node: string, { shard, entries }: Batch): Promise<boolean> {
  if (entries.length === 0) return true
  const { links, view } = deployment
  const urls = entries.map(({ url }) => url)
  const edge = countFetchedHere(urls, view.settings) > 0 ? edgeFetchFor(deployment) : undefined
  try {
    const outcomes = await links.call(links.shield(node, shard), SHIELD_TIMEOUT_MS, (shield, cursor) =>
      lending(edge, (fetcher) => shield.warm(cursor, urls, fetcher)),
    )
    for (const [index, entry] of entries.entries()) {
      const problem = outcomes[index]?.problem
      if (problem === undefined) entry.held.push(node)
      else entry.problems[node] = problem
    }
    return true
  } catch (error) {
    for (const entry of entries) entry.problems[node] = `unreachable: ${messageOf(error)}`
    return false
  }
}

/** One node goes first, so that the others find the copy there, and skip what turned out uncacheable. */
async function warmBatch(deployment: Deployment, [first, ...others]: string[], batch: Batch): Promise<void> {
  if (first === undefined) return
  if (!(await warmNode(deployment, first, batch))) return warmBatch(deployment, others, batch)
  const entries = batch.entries.filter(({ problems }) => (problems[first] ?? NOT_ADMITTED) === NOT_ADMITTED)
  await Promise.all(others.map((node) => warmNode(deployment, node, { ...batch, entries })))
}

export async function warm(urls: string[], deployment: Deployment): Promise<Omit<Warming, 'skipped'>> {
  const { settings } = deployment.view
  const { root, shards } = settings.topology
  const nodes = servingNodes(settings)
  const rootFirst = nodes.toSorted((a, b) => Number(b === root) - Number(a === root))
  if (nodes.length === 0) throw new Problem(503, 'nothing was warmed: every node is drained')
  const entries = [...new Set(urls)].map((url): WarmedUrl => ({ url, held: [], problems: {} }))
  const batches = batchesOf(entries, shards)
  const calls = batches.length * nodes.length
  if (calls > LIMITS.calls) {
    const detail = `these URLs need ${calls} calls to shields, over the limit of ${LIMITS.calls}`
    throw new Problem(400, `${detail}; send ${LIMITS.warmBatch} at a time`, { limit: LIMITS.calls })
  }
  if (settings.plan === 'free' && countFetchedHere(urls, settings) > FREE_FETCHES) {
    const detail = 'on the Free plan, one request cannot make this many fetches from the origin'
    throw new Problem(400, `${detail}; send ${FREE_FETCHES} URLs at a time`, { limit: FREE_FETCHES })
  }
  await mapConcurrently(batches, BATCHES_AT_ONCE, (batch) => warmBatch(deployment, rootFirst, batch))
  for (const { held } of entries) held.sort((a, b) => nodes.indexOf(a) - nodes.indexOf(b))
  const warmed = entries.filter(({ held }) => held.length === nodes.length).length
  return { warmed, failed: entries.length - warmed, urls: entries }
}
