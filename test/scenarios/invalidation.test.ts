import { afterEach, expect, test } from 'vitest'
import { mapConcurrently } from '../../src/core/util/async.ts'
import { range } from '../support/dice.ts'
import {
  administer,
  configure,
  edgesAt,
  eventually,
  heal,
  holdersOf,
  MAX_LAG,
  spread,
} from '../support/fleet.ts'
import { useSite } from '../support/site.ts'
import { page, warmPage } from './pages.ts'

const site = useSite({}, edgesAt('AMS', 'WAW', 'IAD'))
const SHIELDS_DOWN = { objects: 'shield/*', mode: 'fail' }

afterEach(() => heal(site))

/** A write's reply does not wait for the log, but the writer's next read of the URL does. */
async function write(path, method = 'POST', colo = 'AMS', isPushed = true) {
  await site.get(path, { method, colo })
  await site.get(path, { colo, headers: { 'cache-control': 'only-if-cached' } })
  if (isPushed) await spread(site)
  await site.controls.advance(MAX_LAG)
}

async function logPosition() {
  return (await administer(site, 'GET', 'stats')).purgeLog.seq
}

test.each(['POST', 'PUT', 'DELETE'])('a %s in one data centre reaches all', async (method) => {
  const written = await warmPage(site)
  await write(written.path, method)
  expect(await written.everywhere()).toEqual(['v2'])
})

test('a writer reads its own write at once', async () => {
  const written = await warmPage(site)
  await site.get(written.path, { method: 'PUT', colo: 'WAW' })
  expect((await written.get('WAW')).text).toBe('v2')
})

test('Location and Cache-Group-Invalidation reach all, and a refused write changes nothing', async () => {
  const grouped = await warmPage(site, { headers: { 'cache-groups': '"comments"' } })
  const [located, refused] = [await warmPage(site), await warmPage(site)]
  for (const each of [grouped, located, refused]) each.change()
  await write(site.origin.serve({ status: 403, headers: { location: refused.path } }))
  const headers = { location: located.path, 'cache-group-invalidation': '"comments"' }
  await write(site.origin.serve({ status: 303, headers }))
  const seen = [await grouped.everywhere(), await located.everywhere(), await refused.everywhere()]
  expect(seen).toEqual([['v2'], ['v2'], ['v1']])
})

test('a write outlives a first fill that began before it', async () => {
  const written = page(site)
  const held = written.holdNext()
  const early = written.get('WAW')
  await held.reached
  await write(written.path)
  held.open()
  expect((await early).text).toBe('v1')
  await eventually(() => site.controls.advance(MAX_LAG).then(() => written.everywhere()), 500).toEqual(['v2'])
})

test('a write reaches all while the shields are down', async () => {
  const written = await warmPage(site)
  await site.controls.inject(SHIELDS_DOWN)
  await write(written.path, 'POST', 'AMS', false)
  await heal(site)
  await spread(site)
  await site.controls.advance(MAX_LAG)
  expect(await written.everywhere()).toEqual(['v2'])
})

test('a write made while nothing could be reached takes effect afterwards', async () => {
  const written = await warmPage(site)
  await site.controls.inject({ objects: '*', mode: 'fail' })
  await write(written.path, 'POST', 'AMS', false)
  await heal(site)
  await eventually(() => site.controls.advance(MAX_LAG).then(() => written.everywhere()), 500).toEqual(['v2'])
})

test('600 writes to uncached URLs add nothing to the log', async () => {
  site.origin.serve({ status: 204 }, '/beacon')
  const before = await logPosition()
  await mapConcurrently(range(600), 16, (index) =>
    site.get(`/beacon?${index % 200}`, { method: 'POST', colo: site.colos[index % 3] }),
  )
  for (const colo of site.colos) await write('/beacon', 'POST', colo)
  expect(await logPosition()).toBe(before)
}, 120_000)

/** Each leaves a copy for WAW that the root does not hold. */
const FETCHES = {
  'an edge whose shields were down': async (fetched) => {
    await site.controls.inject(SHIELDS_DOWN)
    expect((await fetched.get('WAW')).trail).toEqual(['shoal-edge-WAW; fwd=miss; stored'])
  },
  'a shield whose root was down': async (fetched) => {
    await site.controls.inject({ objects: 'shield/enam/*', mode: 'fail' })
    expect((await fetched.get('WAW')).trail[0]).toBe('shoal-shield-eeur; fwd=miss; stored')
  },
  'a shield that does not go through the root': async (fetched) => {
    await configure(site, { 'cooperation.viaRoot': false })
    expect((await fetched.get('WAW')).trail[0]).toBe('shoal-shield-eeur; fwd=miss; stored')
    await configure(site, { 'cooperation.viaRoot': true })
  },
}

test.each(Object.keys(FETCHES))('a write reaches a copy fetched by %s', async (fetcher) => {
  const fetched = page(site)
  await FETCHES[fetcher](fetched)
  await heal(site)
  const before = await logPosition()
  await write(fetched.path)
  await fetched.get('WAW')
  // Word of the copy may come after the write. It must be purged, and not merely expire.
  await eventually(logPosition, 200).toBeGreaterThan(before)
  await site.controls.advance(MAX_LAG)
  expect((await fetched.get('WAW')).text).toBe('v2')
})

test.each(Object.keys(FETCHES).slice(0, 2))(
  'a copy fetched by %s lasts a minute at most',
  async (fetcher) => {
    const fetched = page(site)
    await FETCHES[fetcher](fetched)
    fetched.change()
    // The root never hears of the copy, as if the fetcher had gone before it was back.
    await site.controls.inject({ objects: 'shield/enam/*', methods: ['notify'], mode: 'fail' })
    await site.controls.advance(60_000)
    expect((await fetched.get('WAW')).text).toBe('v2')
  },
)

test('a write reaches a copy of which the root heard just before it crashed', async () => {
  const fetched = page(site)
  await configure(site, { 'cooperation.viaRoot': false })
  const told = () => site.metered('call shield/enam/0 notify', 'node_eeur')
  const before = await told()
  await fetched.get('WAW')
  await eventually(told, 10).toBeGreaterThan(before)
  // The root answers this after the notice, and only once its writes are durable.
  await holdersOf(site, fetched.path)
  await site.controls.crash('shield/enam/0')
  await write(fetched.path)
  expect((await fetched.get('WAW')).text).toBe('v2')
})
