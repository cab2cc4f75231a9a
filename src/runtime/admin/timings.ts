import { lacksMethod, type Probed, type PurgeLag } from '../../core/api/probe.ts'
import { sleep } from '../../core/util/async.ts'
import { messageOf } from '../../core/util/errors.ts'
import type { Cursor, LogUpdate, ShieldApi } from '../rpc/api.ts'
import { read } from './census.ts'
import { probeSelector } from './checks.ts'
import type { Deployment } from './deployment.ts'
import { appendToLog, boundsOf } from './purge.ts'

/** The first may have to wake the shield, so the quickest counts. */
const PINGS = 3
/** Shares of `purge.maxLag`. Together they make up the whole of it. */
const PAUSES = [0, 0.05, 0.05, 0.15, 0.25, 0.5]
const LONGEST_WAIT_MS = 30_000

export function timeNodes(deployment: Deployment, nodes: string[]): Promise<Probed['distances']> {
  return Promise.all(
    nodes.map(async (node) => {
      let ms = Number.POSITIVE_INFINITY
      for (let ping = 0; ping < PINGS; ping++) {
        const sentAt = Date.now()
        const reading = await read(deployment, deployment.links.shield(node, 0), (stub, at) => stub.renew(at))
        // An older shield's refusal has travelled just as far.
        if ('problem' in reading && !lacksMethod(reading.problem ?? '')) return { node }
        ms = Math.min(ms, Date.now() - sentAt)
      }
      return { node, ms }
    }),
  )
}

async function askAsIdleEdge(shield: ShieldApi, cursor: Cursor): Promise<LogUpdate> {
  try {
    const { update, session } = await shield.check(cursor)
    session?.[Symbol.dispose]?.()
    return update
  } catch (error) {
    if (lacksMethod(messageOf(error))) return shield.news(cursor)
    throw error
  }
}

export async function timePurge(deployment: Deployment, nodes: string[]): Promise<PurgeLag> {
  const { view, links } = deployment
  const edgeLagMs = view.settings.purge.maxLag
  // A cursor that knew of the purge would make the shield go and read it.
  const before = view.cursor
  const startedAt = Date.now()
  const { seq, lagging } = await appendToLog(deployment, [probeSelector(deployment)], false)
  const confirmedMs = Date.now() - startedAt
  const timeNode = async (node: string): Promise<PurgeLag['nodes'][number]> => {
    for (const pause of PAUSES) {
      await sleep(pause * Math.min(edgeLagMs, LONGEST_WAIT_MS))
      const reading = await read(deployment, links.shield(node, 0), (stub) => askAsIdleEdge(stub, before))
      if (!('value' in reading)) break
      if (reading.value.purges.seq >= seq) return { node, ms: Date.now() - startedAt }
    }
    return { node }
  }
  const { maxLagMs } = boundsOf(view, lagging)
  return { confirmedMs, nodes: await Promise.all(nodes.map(timeNode)), maxLagMs, edgeLagMs }
}
