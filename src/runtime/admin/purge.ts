import type { Lagging, Purged } from '../../core/api/replies.ts'
import type { Selector } from '../../core/purge/selectors.ts'
import type { Table } from '../../core/settings/overrides.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { messageOf } from '../../core/util/errors.ts'
import type { Deployment } from './deployment.ts'
import { Problem } from './problem.ts'
import { readOrder, selectorsFor } from './purge-order.ts'

/** The log takes purges one after another, and a deploy may send a thousand at once. */
const LOG_TIMEOUT_MS = 25_000

export function maxLagOf({ purge }: Settings, lagging: Lagging[] = []): number {
  return purge.maxLag + Math.max(0, ...lagging.map(({ ms }) => ms))
}

/** Returns the log's position once the purges are durable. They then hold at this edge. */
export async function appendToLog(
  { links, view }: Deployment,
  selectors: Selector[],
  soft: boolean,
): Promise<{ seq: number; lagging: Lagging[] }> {
  const askedAt = Date.now()
  const update = await links.call(links.purgeLog(), LOG_TIMEOUT_MS, (log, cursor) =>
    log.append(cursor, selectors, soft, 'edge'),
  )
  view.absorb(update, askedAt)
  return { seq: update.purges.seq, lagging: update.lagging ?? [] }
}

export async function purge(body: Table, deployment: Deployment, site: URL): Promise<Purged> {
  const { view } = deployment
  const order = readOrder(body)
  const append = (selectors: Selector[]): ReturnType<typeof appendToLog> =>
    appendToLog(deployment, selectors, order.soft).catch((error) => {
      const detail = `not purged: the purge log did not confirm it (${messageOf(error)}); repeat the request`
      throw new Problem(503, detail, { notPurged: order })
    })
  const { settings } = view
  const selectors = selectorsFor(order, settings, site)
  let logged = await append(selectors)
  // The log's reply carries the current rules, which may store a URL under another spelling.
  if (view.settings !== settings) {
    const missed = selectorsFor(order, view.settings, site).filter((each) => !selectors.includes(each))
    if (missed.length > 0) logged = await append(missed)
  }
  const { seq, lagging } = logged
  const maxLagMs = maxLagOf(view.settings, lagging)
  const ruleLagMs = Math.max(0, ...view.settings.rules.map(({ purgeLag = 0 }) => purgeLag))
  return {
    purged: order,
    seq,
    maxLagMs,
    ...(lagging.length > 0 && { lagging }),
    ...(ruleLagMs > maxLagMs && { ruleLagMs }),
  }
}
