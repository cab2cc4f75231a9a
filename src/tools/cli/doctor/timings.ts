import { BURST_FETCHES, type Probed } from '../../../core/api/probe.ts'
import type { Finding } from './findings.ts'
import { repliesOf } from './origin.ts'

const CONNECTIONS = 6
/** Below this, the wait for a connection is lost in the noise. */
const SHORTEST_TELLING_MS = 50
/** A home that is further than the nearest node by less than this is not worth a setting. */
const DETOUR_MS = 30

export function judgeConcurrency({ burst, shield, fetchFrom }: Probed): Finding {
  const name = 'Concurrency'
  const unsettled = (reason: string, remedy: string): Finding => {
    return { name, ok: true, detail: `not settled: ${reason}`, remedy }
  }
  if (!burst) {
    if (fetchFrom === 'edge') return { name, ok: true, detail: 'not tried: no shield fetches this page' }
    return unsettled('the shield did not get the page', 'Name a page that the origin answers with 200.')
  }
  const replies = repliesOf(burst).filter(({ status }) => status < 400)
  if (replies.length < burst.length) {
    const remedy = 'Set http.maxOriginFetches to what the origin can take at once.'
    return unsettled(`${burst.length - replies.length} of ${burst.length} fetches failed`, remedy)
  }
  const quickest = Math.min(...[...replies, ...repliesOf(shield)].map(({ ms }) => ms))
  const slowerPage = `Name a page that takes the origin a steady ${4 * SHORTEST_TELLING_MS} ms or more.`
  if (quickest < SHORTEST_TELLING_MS) return unsettled(`the origin answers in ${quickest} ms`, slowerPage)
  // A fetch that had to wait for a connection ends a whole fetch after the first to end, or later.
  const firstEnd = Math.min(...replies.map(({ startedAt, ms }) => startedAt + ms))
  const begun = replies.filter(({ startedAt }) => startedAt < firstEnd)
  const together = begun.filter(({ startedAt, ms }) => startedAt + ms < firstEnd + quickest / 2).length
  const detail = `${together} of a shield's ${BURST_FETCHES} fetches ran at once`
  if (together > CONNECTIONS) return { name, ok: true, detail: `${detail}, so there is no limit of six` }
  if (begun.length <= CONNECTIONS) return unsettled('the calls reached the shield too far apart', slowerPage)
  if (together < CONNECTIONS) return unsettled(`${detail}; the origin is uneven, or takes few`, slowerPage)
  const rate = Math.floor((CONNECTIONS * 1000) / quickest)
  return {
    name,
    ok: true,
    detail: `${detail}. Unless that is the origin's own limit, a shard can fetch ${rate} such pages a second`,
    ...(fetchFrom === 'shield' && {
      remedy: 'For more, raise topology.shards or set http.fetchFrom = "edge".',
    }),
  }
}

export function judgeDistances({ distances, colo, home }: Probed): Finding {
  const name = 'Distance'
  const sorted = distances.toSorted((a, b) => (a.ms ?? Number.MAX_VALUE) - (b.ms ?? Number.MAX_VALUE))
  const listed = sorted.map(
    ({ node, ms }) =>
      `${node}${node === home ? ' (home)' : ''} ${ms === undefined ? 'no answer' : `${ms} ms`}`,
  )
  const detail = `from ${colo}: ${listed.join(', ') || 'every node is drained'}`
  const [nearest] = sorted
  const homeMs = distances.find(({ node }) => node === home)?.ms
  if (nearest?.ms === undefined || homeMs === undefined || homeMs - nearest.ms < DETOUR_MS)
    return { name, ok: true, detail }
  return {
    name,
    ok: true,
    detail,
    remedy: `List ${colo} in the colos of ${nearest.node} under topology.nodes.`,
  }
}

export function judgePurgeLag({ purge }: Probed): Finding {
  const name = 'Purge lag'
  if ('error' in purge) {
    const remedy = 'Look for errors of the purge log with wrangler tail, and repeat any purge that failed.'
    return { name, ok: false, detail: `the purge log did not confirm it: ${purge.error}`, remedy }
  }
  const { confirmedMs, nodes, maxLagMs, edgeLagMs } = purge
  const silent = nodes.filter(({ ms }) => ms === undefined).map(({ node }) => node)
  const confirmed = `confirmed in ${confirmedMs} ms`
  if (silent.length > 0) {
    const detail = `${confirmed}, but not heard from ${silent.join(', ')}; the bound is ${maxLagMs} ms`
    return { name, ok: false, detail, remedy: 'If that lasts, list those nodes in the setting drained.' }
  }
  const slowest = Math.max(confirmedMs, ...nodes.map(({ ms = 0 }) => ms))
  const detail = `${confirmed}, and heard from every node after ${slowest} ms; other edges follow within ${maxLagMs} ms`
  if (maxLagMs <= edgeLagMs) return { name, ok: true, detail }
  const remedy =
    'That is over purge.maxLag. See in shoal stats whether a shield is down or the Free quota is low.'
  return { name, ok: true, detail, remedy }
}
