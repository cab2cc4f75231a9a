import type { Purged } from '../../core/api/replies.ts'
import type { Selector } from '../../core/purge/selectors.ts'
import type { Table } from '../../core/settings/overrides.ts'
import { messageOf } from '../../core/util/errors.ts'
import type { Deployment } from './deployment.ts'
import { Problem } from './problem.ts'
import { readOrder, selectorsFor } from './purge-order.ts'

/** The log takes purges one after another, and a deploy may send a thousand at once. */
const LOG_TIMEOUT_MS = 25_000

/** Returns the log's position once the purges are durable. They then hold at this edge. */
export async function appendToLog(
  { links, view }: Deployment,
  selectors: Selector[],
  soft: boolean,
): Promise<number> {
  const askedAt = Date.now()
  const update = await links.call(links.purgeLog(), LOG_TIMEOUT_MS, (log, cursor) =>
    log.append(cursor, selectors, soft, 'edge'),
  )
  view.absorb(update, askedAt)
  return update.purges.seq
}

export async function purge(body: Table, deployment: Deployment, site: URL): Promise<Purged> {
  const { view } = deployment
  const order = readOrder(body)
  const append = (selectors: Selector[]): Promise<number> =>
    appendToLog(deployment, selectors, order.soft).catch((error) => {
      const detail = `not purged: the purge log did not confirm it (${messageOf(error)}); repeat the request`
      throw new Problem(503, detail, { notPurged: order })
    })
  const { settings } = view
  const selectors = selectorsFor(order, settings, site)
  let seq = await append(selectors)
  // The log's reply carries the current rules, which may store a URL under another spelling.
  if (view.settings !== settings) {
    const missed = selectorsFor(order, view.settings, site).filter((each) => !selectors.includes(each))
    if (missed.length > 0) seq = await append(missed)
  }
  return { purged: order, seq, maxLagMs: view.settings.purge.maxLag }
}
