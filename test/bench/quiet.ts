import { setTimeout as sleep } from 'node:timers/promises'
import { WORLDWIDE_NODES } from '../../src/core/settings/topology.ts'
import { seededRandom } from '../../src/core/util/random.ts'
import { table } from '../../src/tools/cli/terminal.ts'
import { startDemoSite } from '../../src/tools/fleet/demo-site.ts'
import { demoPath, startDemoTraffic } from '../../src/tools/fleet/demo-traffic.ts'
import { defaultSites } from '../../src/tools/fleet/sites.ts'
import { send } from '../support/client.ts'
import { edgesAt } from '../support/fleet.ts'
import { cacheable } from '../support/origin.ts'
import { startSite } from '../support/site.ts'
import { median, verdict } from './wrk.ts'

const IDLE_MS = 20_000
/** Long enough for every object to do what it has put off, and to be unloaded. */
const SETTLE_MS = 12_000
const FREE_QUOTA = 100_000

const at = (site, colo, path) => send(site.fleet.edges.find((edge) => edge.colo === colo).directUrl + path)

async function timed(site, path, colo = 'SYD') {
  const start = performance.now()
  await at(site, colo, path)
  return performance.now() - start
}

/** What the platform bills: each call to an object and each alarm, and as rows, each alarm that is set too. */
async function billed(site) {
  return {
    requests: (await site.metered('call *')) + (await site.metered('alarm run')),
    rows: (await site.metered('sql rows written')) + (await site.metered('alarm')),
  }
}

async function costOf(site, work) {
  const before = await billed(site)
  await work()
  const after = await billed(site)
  return { requests: after.requests - before.requests, rows: after.rows - before.rows }
}

/** Sydney's hits and misses after 20 idle seconds, with the origin in eastern North America. */
export async function idle(defer) {
  const site = defer(await startSite({}, { distance: true, cron: true }))
  const path = site.origin.serve(cacheable('x'))
  const times = { 'busy miss': [], hit: [], 'hit, new isolate': [], miss: [] }
  await timed(site, path)
  for (let round = 0; round < 3; round++) {
    for (const busy of [1, 2, 3]) times['busy miss'].push(await timed(site, `${path}?${round}-${busy}`))
    for (const kind of ['hit', 'hit, new isolate', 'miss']) {
      await sleep(IDLE_MS)
      if (kind === 'hit, new isolate') await site.controls.restartEdge('SYD')
      times[kind].push(await timed(site, kind === 'miss' ? `${path}?${round}` : path))
    }
  }
  const ratio = (kind) => median(times[kind]) / median(times['busy miss'])
  const rows = Object.keys(times).map((kind) => [
    kind,
    Math.round(median(times[kind])),
    ratio(kind).toFixed(2),
  ])
  console.log(table(['', 'ms', 'of a busy miss'], rows))
  verdict('Idle hit / busy miss', Math.max(ratio('hit'), ratio('hit, new isolate')), 'at most', 0.25)
  verdict('Idle miss / busy miss', ratio('miss'), 'at most', 1.2)
}

/** What a cold miss takes on a route and with a URL origin, from near the root and from far. */
export async function route(defer) {
  const origins = {
    'a URL': {},
    'a route': { origin: 'zone' },
    'a route, not by the root': { origin: 'zone', cooperation: { viaRoot: false } },
  }
  const colos = ['IAD', 'AMS', 'SYD']
  const rows = []
  for (const [name, settings] of Object.entries(origins)) {
    const site = defer(await startSite(settings, { ...edgesAt(...colos), distance: true }))
    const path = site.origin.serve(cacheable('x'))
    const times = colos.map(() => [])
    for (let round = 0; round < 7; round++)
      for (const [index, colo] of colos.entries())
        times[index].push(await timed(site, `${path}?${colo}${round}`, colo))
    rows.push([name, ...times.map((each) => Math.round(median(each)))])
  }
  console.log(table(['Cold miss, ms', ...colos], rows))
}

/** Billed object requests for a hit with nothing else going on, and for the demo's ten requests a second. */
export async function calls(defer) {
  const site = defer(await startSite())
  const path = site.origin.serve(cacheable('x'))
  const colos = ['AMS', 'IAD', 'SYD']
  for (const colo of colos) await at(site, colo, path)
  await sleep(SETTLE_MS)
  const lone = await costOf(site, async () => {
    for (const colo of [...colos, ...colos]) {
      await site.controls.restartEdge(colo)
      await at(site, colo, path)
      await sleep(SETTLE_MS)
    }
  })
  verdict('Object requests for a lone hit', lone.requests / (2 * colos.length), 'at most', 1.5)

  const origin = defer(await startDemoSite())
  const demo = defer(await startSite({}, { origin, cron: true }))
  let sent = 0
  const stop = startDemoTraffic(demo.fleet, () => sent++)
  for (const minute of ['first', 'second']) {
    sent = 0
    const cost = await costOf(demo, () => sleep(60_000))
    verdict(`Object requests for each of the demo's, ${minute} minute`, cost.requests / sent, 'at most', 2.7)
  }
  stop()
}

/** The demo's pages at one request a second, from cold, under the Free preset. Few isolates serve twice. */
export async function free(defer) {
  const origin = defer(await startDemoSite())
  const settings = { plan: 'free', topology: { preset: 'single' } }
  const platform = { isolates: 8, isolateIdleMs: 30_000 }
  const edges = defaultSites({ nodes: WORLDWIDE_NODES })
  const site = defer(await startSite(settings, { origin, edges, cron: true, platform }))
  const random = seededRandom(1)
  const requests = 180
  const cost = await costOf(site, async () => {
    for (let sent = 0; sent < requests; sent++) {
      await sleep(-1000 * Math.log(1 - random()))
      await at(site, edges[Math.floor(random() * edges.length)].colo, demoPath(random))
    }
    await sleep(SETTLE_MS)
  })
  const [each, rows] = [cost.requests / requests, cost.rows / requests]
  console.log(`For each request: ${each.toFixed(2)} object requests and ${rows.toFixed(2)} rows written`)
  const borne = FREE_QUOTA / Math.max(each, rows, 1)
  verdict('Requests a day within the quotas', Math.round(borne), 'at least', 60_000)
}
