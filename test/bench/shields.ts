import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { mapConcurrently } from '../../src/core/util/async.ts'
import { send } from '../support/client.ts'
import { cacheable, startOrigin } from '../support/origin.ts'
import { startSite } from '../support/site.ts'
import { interleaved, verdict } from './wrk.ts'

const script = join(import.meta.dirname, 'objects.lua')
const CHECKPOINT_MS = 11_000

async function fetchEach(site, first, count, edgeOf = () => site.fleet.edges[0]) {
  const numbers = Array.from({ length: count }, (_, at) => first + at)
  await mapConcurrently(
    numbers,
    16,
    async (number) => void (await send(`${edgeOf(number).directUrl}/object?${number}`)),
  )
}

async function smallObjects(defer, size) {
  const origin = defer(await startOrigin())
  origin.serve(cacheable(Buffer.alloc(size, 'x')), '/object')
  return origin
}

/** Sums a counter over every Durable Object, once each has written its checkpoint. */
export async function settledCounts(site) {
  await sleep(CHECKPOINT_MS)
  const alarms = await site.metered('alarm')
  return {
    rows: (await site.metered('sql rows written')) + alarms,
    calls: (await site.metered('call *')) + alarms,
  }
}

/** Rows written by all Durable Objects for each copy stored, with full shields that evict for each. */
export async function rows(defer) {
  const origin = await smallObjects(defer, 1024)
  // Under LRU every arrival displaces another object, which is the dearest case.
  const site = defer(await startSite({ placement: 'lru', shield: { capacity: '256KiB' } }, { origin }))
  const edgeOf = (number) => site.fleet.edges[number % site.fleet.edges.length]
  await fetchEach(site, 10_000, 2000, edgeOf)
  const before = await settledCounts(site)
  await fetchEach(site, 20_000, 5600, edgeOf)
  const after = await settledCounts(site)
  // A copy at the home shield, and one at the root unless they are the same.
  const stores =
    5600 *
    (2 - site.fleet.edges.filter(({ node }) => node === site.fleet.root).length / site.fleet.edges.length)
  verdict('Rows written for each small object stored', (after.rows - before.rows) / stores, 'at most', 2)
}

/** A shield's hits, and its misses once it is full, with 100,000 objects and with 10,000. */
export async function scale(defer) {
  const origin = await smallObjects(defer, 256)
  const filled = async (objects) => {
    const settings = { topology: { preset: 'single' }, edge: { memory: 0 }, shield: { timeout: '20s' } }
    const site = defer(
      await startSite(settings, { origin, edges: [{ colo: 'IAD', latitude: 39, longitude: -77 }] }),
    )
    await site.controls.set({ droppedWrites: 1 })
    await fetchEach(site, 1e6, objects)
    return { site, objects, url: site.fleet.edges[0].directUrl, script, next: 2e6 }
  }
  const [small, large] = [await filled(10_000), await filled(100_000)]
  const fetched = origin.requests.length
  const picking = (fleet) => ({ ...fleet, args: ['pick', 1e6, fleet.objects] })
  const hits = await interleaved({ small: picking(small), large: picking(large) })
  if (origin.requests.length !== fetched) throw new Error('the shields did not hold every object')
  verdict('Cost of a shield hit, 100,000 objects / 10,000', hits.ratio('small', 'large'), 'at most', 1.3)
  const walking = (fleet) => () => {
    fleet.next += 100_000
    return { ...fleet, args: ['walk', fleet.next] }
  }
  for (const placement of ['diffusion', 'lru']) {
    for (const { site, objects } of [small, large]) {
      await site.admin('PATCH', 'settings', { placement, 'shield.capacity': objects * 600 })
    }
    const misses = await interleaved({ small: walking(small), large: walking(large) })
    verdict(
      `Cost of a miss at a full shield (${placement}), 100,000 / 10,000`,
      misses.ratio('small', 'large'),
      'at most',
      1.3,
    )
  }
}
