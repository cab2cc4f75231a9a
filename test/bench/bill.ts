import { LEASE_MS, RENEW_WITHIN_MS } from '../../src/core/purge/lease.ts'
import { gbSecondsOf, MONTH_MS, monthlyBill } from '../../src/core/sizing/prices.ts'
import { mapConcurrently } from '../../src/core/util/async.ts'
import { seededRandom } from '../../src/core/util/random.ts'
import { table } from '../../src/tools/cli/terminal.ts'
import { send } from '../support/client.ts'
import { cacheable } from '../support/origin.ts'
import { startSite } from '../support/site.ts'
import { settledCounts } from './shields.ts'

const [REQUESTS, OBJECTS] = [2500, 3000]
const [NODES, CLUSTERS] = [7, 3]
const CAPACITY = 512 * 2 ** 20
const SECONDS = MONTH_MS / 1000
/** Assumed, since no local run can count them. */
const [CPU_MS, ISOLATES, REQUESTS_PER_ISOLATE, AWAKE_MS_PER_CALL] = [1, 100, 20, 250]
const EDGE_MISS_SHARE = 0.1
/** Half the limit of one object, to leave room for peaks. */
const CALLS_PER_SHARD = 500

/** Calls and rows for each edge miss of a deployment with full shields, apart from those that go by the clock. */
async function countOperations(defer) {
  const site = defer(await startSite({ shield: { capacity: '2MiB' } }))
  const path = site.origin.serve(cacheable(Buffer.alloc(10_240, 'x')))
  const random = seededRandom(1)
  const replay = () =>
    mapConcurrently(Array.from({ length: REQUESTS }), 16, async () => {
      const { directUrl } = site.fleet.edges[Math.floor(random() * site.fleet.edges.length)]
      return (await send(`${directUrl}${path}?${Math.floor(OBJECTS ** random())}`)).trail.length
    })
  const read = async () => ({
    ...(await settledCounts(site)),
    asks: await site.metered('call shield/* fetch'),
    alarms: await site.metered('alarm'),
    fetches: site.origin.count(path),
  })
  await replay()
  const before = await read()
  const trails = await replay()
  const after = await read()
  const misses = trails.filter((members) => members > 1).length
  const each = (name) => (after[name] - before[name]) / misses
  return { asks: each('asks'), rows: each('rows') - each('alarms'), fetches: each('fetches') }
}

/** How many periods of this length see at least one of a month's events, which come at random. */
function periodsWithAny(events, periodSeconds, parties) {
  const periods = (parties * SECONDS) / periodSeconds
  return periods * (1 - Math.exp(-events / periods))
}

function usageAt(requests, counted) {
  const isolates = Math.max(ISOLATES, requests / SECONDS / REQUESTS_PER_ISOLATE)
  // An idle isolate's check brings its report along. One that travels with a miss is counted all the same.
  const exchanges = periodsWithAny(requests, 2.5, isolates)
  const asks = requests * EDGE_MISS_SHARE * counted.asks
  const rows = requests * EDGE_MISS_SHARE * counted.rows
  // The root is the busiest node: at worst, every ask between shields is for it.
  const misses = requests * EDGE_MISS_SHARE
  const shards = Math.ceil((asks - misses + (misses + exchanges) / NODES) / SECONDS / CALLS_PER_SHARD)
  const objects = (NODES + CLUSTERS) * shards + 1
  const renewals = (NODES * shards * MONTH_MS) / (LEASE_MS - RENEW_WITHIN_MS)
  // Each store's hint passes up to three directories and reaches every shield, in batches at their closest.
  const hints =
    periodsWithAny(rows, 0.65, NODES * shards) +
    periodsWithAny(rows, 0.65, shards) * NODES +
    periodsWithAny(rows, 0.15, CLUSTERS * shards) * CLUSTERS
  const rounds = (SECONDS / 60) * (3 * NODES * shards + 1)
  const demand = periodsWithAny(misses, 2, NODES * shards)
  const calls = asks + exchanges + renewals + hints + demand + rounds
  const alarms = periodsWithAny(asks + exchanges + hints, 5, objects)
  const usage = {
    workerRequests: requests + SECONDS / 60,
    cpuMs: requests * CPU_MS,
    durableRequests: calls + alarms,
    durableGbSeconds: gbSecondsOf(Math.min(objects * MONTH_MS, calls * AWAKE_MS_PER_CALL)),
    rowsRead: 2 * asks,
    rowsWritten: rows + 3 * alarms,
    bytesStored: NODES * CAPACITY,
  }
  return { usage, shards }
}

/** The monthly bill of the default deployment, from the operations that a workload is counted to cause. */
export async function bill(defer) {
  const counted = await countOperations(defer)
  console.log(
    Object.entries(counted)
      .map(([name, value]) => `${name} ${value.toFixed(3)}`)
      .join(', '),
  )
  const months = [1e6, 1e8, 1e10].map((requests) => usageAt(requests, counted))
  const bills = months.map(({ usage }) => monthlyBill(usage))
  const dollars = (amount) => `$${amount.toFixed(2)}`
  const rows = [
    ...bills[0].items.map(({ label }, at) => [
      label,
      ...bills.map(({ items }) => dollars(items[at].dollars)),
    ]),
    ['Total, with the subscription', ...bills.map(({ total }) => dollars(total))],
    ['Shards', ...months.map(({ shards }) => shards)],
  ]
  console.log(table(['Requests a month', '1 million', '100 million', '10 billion'], rows))
}
