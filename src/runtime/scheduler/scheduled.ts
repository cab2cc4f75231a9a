import { EDGE_LOG } from '../../core/purge/log.ts'
import { ignore } from '../../core/util/async.ts'
import type { Env } from '../rpc/env.ts'
import { Links } from '../rpc/links.ts'
import { View } from '../rpc/view.ts'
import { runRound } from './round.ts'

const LOG_TIMEOUT_MS = 10_000

/** The cron trigger. It throws if the run-time settings cannot be read, since they may disable push. */
export async function runScheduled(env: Env): Promise<void> {
  const view = new View(env.SHOAL, EDGE_LOG)
  const links = new Links(env, view, ignore)
  const askedAt = Date.now()
  view.absorb(
    await links.call(links.purgeLog(), LOG_TIMEOUT_MS, (log, cursor) => log.read(cursor, 'edge')),
    askedAt,
  )
  const { unreachable } = await runRound(links, view.settings)
  if (unreachable.length > 0) console.warn(`shoal: the push round left out ${unreachable.join(', ')}`)
}
