import { beforeEach, expect, test } from 'vitest'
import { range } from '../support/dice.ts'
import {
  administer,
  configure,
  edgesAt,
  eventually,
  holdersOf,
  inspect,
  shieldsOf,
} from '../support/fleet.ts'
import { cacheable } from '../support/origin.ts'
import { useSite } from '../support/site.ts'
import { page } from './pages.ts'

const site = useSite({}, edgesAt('AMS', 'LHR', 'WAW', 'IAD', 'ORD', 'NRT', 'SIN', 'SYD'))
const EVERY_NODE = ['weur', 'eeur', 'enam', 'wnam', 'apac-ne', 'apac-se', 'oc']
const NOTHING = {
  enabled: true,
  popular: false,
  shared: 'off',
  onUpdate: false,
  refresh: false,
  budget: '32MiB',
}
const round = () => administer(site, 'POST', 'push', {})

/** Four requests in two nodes, each of which a shield sees. */
async function makePopular(path) {
  for (const colo of ['AMS', 'LHR', 'IAD', 'ORD']) await site.get(path, { colo })
  return path
}

// What earlier tests asked for expires, and takes no part in later rounds.
beforeEach(() => site.controls.advance(86_400_000))

test('the cron trigger makes a popular object a hit in a node, and then at an edge, that never asked', async () => {
  await configure(site, { 'push.shared': 'off' })
  const path = await makePopular(site.origin.serve(cacheable('popular')))
  const lonely = site.origin.serve(cacheable('lonely'))
  await site.get(lonely, { colo: 'AMS' })
  await site.controls.cron()
  expect([await holdersOf(site, path), await holdersOf(site, lonely)]).toEqual([EVERY_NODE, ['weur', 'enam']])

  // An edge's first exchange would bring the offer before the request is through.
  await site.controls.inject({ objects: 'shield/apac-ne/*', methods: ['exchange'], mode: 'fail' })
  const first = await site.get(path, { colo: 'NRT' })
  expect([first.text, shieldsOf(first)]).toEqual(['popular', ['apac-ne hit']])

  await site.get('/anything', { colo: 'SIN', headers: { 'cache-control': 'no-store' } })
  // The copy, and the data centre's view of the purge log.
  await eventually(() => site.metered('cache put', 'edge_SIN')).toBeGreaterThanOrEqual(2)
  expect((await site.get(path, { colo: 'SIN' })).trail).toEqual(['shoal-edge-SIN; hit; detail=memory'])
  expect(site.origin.count(path)).toBe(1)
  const { push } = await administer(site, 'GET', 'stats')
  expect(push.bytes).toBe(5 * 'popular'.length)
})

test.each([
  ['off', [1, 1, 0]],
  ['one', [1, 1, 1]],
  ['half', [1, 1, 2]],
  ['all', [2, 2, 3]],
])('push-shared at strength %s leaves %j copies in the clusters', async (shared, expected) => {
  await configure(site, { push: { ...NOTHING, shared } })
  const path = site.origin.serve(cacheable('shared'))
  for (const colo of ['AMS', 'IAD']) await site.get(path, { colo })
  await site.controls.cron()
  const holders = await holdersOf(site, path)
  const clusters = [EVERY_NODE.slice(0, 2), EVERY_NODE.slice(2, 4), EVERY_NODE.slice(4)]
  expect(clusters.map((nodes) => nodes.filter((node) => holders.includes(node)).length)).toEqual(expected)
})

test('push-on-update sends a new version to the holders of the old one, and to nobody else', async () => {
  await configure(site, { push: { ...NOTHING, onUpdate: true } })
  const changing = page(site)
  for (const colo of ['WAW', 'SYD']) await changing.get(colo)
  changing.change()
  await site.controls.advance(3_600_000)
  await changing.get('IAD')
  await site.controls.cron()
  expect(await holdersOf(site, changing.path)).toEqual(['eeur', 'enam', 'oc'])
  expect((await changing.get('SYD')).text).toBe('v2')
  expect(changing.fetches()).toHaveLength(2)
})

test('a popular object that is about to expire is revalidated once, with no reader waiting', async () => {
  await configure(site, { push: { ...NOTHING, refresh: true } })
  const [hot, cool] = [page(site), page(site)]
  await cool.get('AMS')
  for (const colo of [...site.colos, ...site.colos, ...site.colos]) await hot.get(colo)
  const demand = async () =>
    Object.values(await inspect(site, hot.path)).reduce((sum, node) => sum + node.demand, 0)
  await eventually(demand).toBe(3 * site.colos.length)
  const { ttl } = (await inspect(site, hot.path)).enam.copies[0]
  await site.controls.advance(ttl - 60_000)
  await Promise.all([site.controls.cron(), site.controls.cron()])
  expect(hot.fetches()).toHaveLength(1)
  await site.controls.advance(59_000)
  // Alarms keep to real time, but a shield that is called looks at what is due.
  const other = site.origin.serve(cacheable('other'))
  for (const colo of site.colos) await site.get(other, { colo })
  await eventually(async () => (await inspect(site, hot.path)).enam.copies[0].ttl).toBeGreaterThan(60_000)
  await site.controls.advance(10_000)
  expect(await hot.everywhere()).toEqual(['v1'])
  expect(hot.fetches().map(({ headers }) => headers['if-none-match'])).toEqual([undefined, '"1"'])
  expect(cool.fetches()).toHaveLength(1)
})

test('a round keeps to its budget', async () => {
  await configure(site, { push: { ...NOTHING, popular: true, budget: '10KiB' } })
  const paths = range(3).map(() => site.origin.serve(cacheable('x'.repeat(2048))))
  for (const path of paths) await makePopular(path)
  const { objects, bytes } = await round()
  expect([objects, bytes]).toEqual([4, 4 * 2048])
  expect((await Promise.all(paths.map((path) => holdersOf(site, path)))).flat()).toHaveLength(3 * 2 + 4)
})

test('rounds that overlap or repeat move each copy once', async () => {
  await configure(site, { push: { ...NOTHING, popular: true } })
  const path = await makePopular(site.origin.serve(cacheable('once')))
  const exports = () => site.metered('call shield/* export')
  const [exported, obeyed] = [await exports(), await site.metered('call shield/* obey')]
  await site.controls.inject({ objects: 'shield/*', methods: ['export'], mode: 'hang' })
  const first = round()
  await eventually(exports).toBe(exported + 5)
  // New demand makes the second round plan the same pulls.
  await site.get(path, { colo: 'AMS', headers: { authorization: 'Bearer x' } })
  expect((await round()).objects).toBe(0)
  expect(await site.metered('call shield/* obey')).toBe(obeyed + 2 * EVERY_NODE.length)
  await site.controls.inject()
  expect((await first).objects).toBe(5)
  await site.get(path, { colo: 'AMS', headers: { authorization: 'Bearer x' } })
  expect((await round()).objects).toBe(0)
  expect(await exports()).toBe(exported + 5)
})

test('a round goes on without a dead shield, and names it', async () => {
  await configure(site, { push: { ...NOTHING, popular: true } })
  await makePopular(site.origin.serve(cacheable('most')))
  await site.controls.inject({ objects: 'shield/oc/*', mode: 'fail' })
  expect(await round()).toMatchObject({ objects: 4, unreachable: ['oc/0'] })
})

test('with push switched off at run time, the cron trigger calls no shield', async () => {
  await configure(site, { push: { ...NOTHING, popular: true, enabled: false } })
  const path = await makePopular(site.origin.serve(cacheable('stays')))
  const before = await site.metered('call shield/* nominate')
  await site.controls.cron()
  expect(await site.metered('call shield/* nominate')).toBe(before)
  expect(await holdersOf(site, path)).toEqual(['weur', 'enam'])
})
