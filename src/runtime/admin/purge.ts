import type { Bounds, Lagging, Purged } from '../../core/api/replies.ts'
import type { Selector } from '../../core/purge/selectors.ts'
import type { Table } from '../../core/settings/overrides.ts'
import { SAVING_LAG_MS } from '../../core/settings/quota.ts'
import { messageOf } from '../../core/util/errors.ts'
import type { View } from '../rpc/view.ts'
import type { Deployment } from './deployment.ts'
import { Problem } from './problem.ts'
import { readOrder, selectorsFor } from './purge-order.ts'

/** The log takes purges one after another, and a deploy may send a thousand at once. */
const LOG_TIMEOUT_MS = 25_000

/** How long a change that the log has taken may need to hold everywhere. */
export function boundsOf({ settings, ruleLag }: View, lagging: Lagging[] = []): Bounds {
  // A shield that did not answer may be saving its quota as well.
  const unknown = settings.plan === 'free' ? SAVING_LAG_MS : 0
  const delays = lagging.map(({ ms, reason }) => (reason === 'unreachable' ? ms + unknown : ms))
  const delay = Math.max(0, ...delays)
  return {
    maxLagMs: settings.purge.maxLag + delay,
    ...(lagging.length > 0 && { lagging }),
    ...(ruleLag > settings.purge.maxLag && { ruleLagMs: ruleLag + delay }),
  }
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
  return { purged: order, seq: logged.seq, ...boundsOf(view, logged.lagging) }
}
