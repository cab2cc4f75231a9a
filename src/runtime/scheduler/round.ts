import { ORDERS_PER_SHIELD, planPush, ROUND_INTERVAL_MS } from '../../core/placement/push-plan.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { namesOf } from '../../core/settings/topology.ts'
import { mapConcurrently } from '../../core/util/async.ts'
import type { Links } from '../rpc/links.ts'

const SURVEY_TIMEOUT_MS = 10_000
const ORDERS_TIMEOUT_MS = 45_000
/** A round makes three calls to each shield, and an invocation may make 1,000. */
const SHIELDS_PER_ROUND = 300
const MAX_SURVEYED = 2048

export interface RoundResult {
  objects: number
  bytes: number
  offers: number
  refreshes: number
  /** Shields that took no part. */
  unreachable: string[]
}

export function servingNodes(settings: Settings): string[] {
  return namesOf(settings.topology.nodes).filter((node) => !settings.drained.includes(node))
}

async function pushShard(
  links: Links,
  settings: Settings,
  shard: number,
  bytes: number,
  result: RoundResult,
): Promise<void> {
  const failed = new Set<string>()
  const callEachNode = async <Answer>(
    ask: (node: string) => Promise<Answer> | undefined,
  ): Promise<Answer[]> => {
    const nodes = servingNodes(settings).filter((node) => !failed.has(node))
    const answers = await Promise.all(nodes.map((node) => ask(node)?.catch(() => void failed.add(node))))
    return answers.filter((answer) => answer !== undefined)
  }
  const nominees = await callEachNode((node) =>
    links.call(links.shield(node, shard), SURVEY_TIMEOUT_MS, (stub, cursor) => stub.nominate(cursor)),
  )
  const share = Math.floor(MAX_SURVEYED / Math.max(1, nominees.length))
  const ids = [...new Set(nominees.flatMap((list) => list.slice(0, share)))]
  const surveys = await callEachNode((node) =>
    ids.length === 0
      ? undefined
      : links.call(links.shield(node, shard), SURVEY_TIMEOUT_MS, async (stub, cursor) => {
          return { node, ...(await stub.survey(cursor, ids)) }
        }),
  )
  const orders = planPush(surveys, settings, { bytes, orders: ORDERS_PER_SHIELD }, Date.now())
  const moved = await callEachNode((node) => {
    const own = orders.filter(({ to }) => to === node)
    if (own.length === 0) return undefined
    return links.call(links.shield(node, shard), ORDERS_TIMEOUT_MS, (stub, cursor) => stub.obey(cursor, own))
  })
  for (const { objects, bytes } of moved) {
    result.objects += objects
    result.bytes += bytes
  }
  result.offers += orders.filter(({ kind }) => kind === 'offer').length
  result.refreshes += orders.filter(({ kind }) => kind === 'refresh').length
  result.unreachable.push(...[...failed].map((node) => `${node}/${shard}`))
}

/** A round's calls renew the shields' leases. With push off, these do. */
async function renewLeases(links: Links, settings: Settings, shard: number): Promise<void> {
  const renew = (node: string): Promise<void> =>
    links.call(links.shield(node, shard), SURVEY_TIMEOUT_MS, (stub, cursor) => stub.renew(cursor))
  await Promise.allSettled(servingNodes(settings).map(renew))
}

/**
 * One push round: shields nominate, all are surveyed, and each pulls its share from the nearest copy.
 * It keeps no state, so rounds may repeat or overlap. A very large deployment takes its shards in turns.
 */
export async function runRound(links: Links, settings: Settings): Promise<RoundResult> {
  const result: RoundResult = { objects: 0, bytes: 0, offers: 0, refreshes: 0, unreachable: [] }
  const { shards, nodes } = settings.topology
  const width = Math.min(shards, Math.floor(SHIELDS_PER_ROUND / nodes.length))
  const first = Math.floor(Date.now() / ROUND_INTERVAL_MS) * width
  const turn = Array.from({ length: width }, (_, index) => (first + index) % shards)
  await mapConcurrently(turn, 2, (shard) =>
    settings.push.enabled && !settings.bypass
      ? pushShard(links, settings, shard, settings.push.budget / width, result)
      : renewLeases(links, settings, shard),
  )
  return result
}
