import { expect, test } from 'vitest'
import { configure, edgesAt, eventually, holdersOf, shieldsOf } from '../support/fleet.ts'
import { cacheable } from '../support/origin.ts'
import { useSite } from '../support/site.ts'
import { questionsOfAMiss, stock, untilServedBy } from './rumours.ts'

// With no root to go through, a copy is found by the scheme or not at all.
const site = useSite({ cooperation: { viaRoot: false } }, edgesAt('AMS', 'WAW', 'SJC', 'NRT'))

/** LogUpdate of earlier objects may still be travelling, and can only add to the calls. */
function questions() {
  return eventually(() => questionsOfAMiss(site, 'WAW'))
}

async function findsAcrossClusters() {
  const reply = await untilServedBy(site, 'apac-ne', 'WAW', await stock(site, 'NRT'))
  expect(shieldsOf(reply)).toEqual(['apac-ne hit', 'eeur miss'])
}

test('none: each node asks the origin, and nobody else', async () => {
  await configure(site, { lookup: 'none' })
  const [path] = await stock(site, 'AMS', 1)
  expect(shieldsOf(await site.get(path, { colo: 'WAW' }))).toEqual(['eeur miss'])
  expect(site.origin.count(path)).toBe(2)
  await questions().toEqual([])
})

test('hierarchy: a miss goes to the root, though the neighbour has a copy', async () => {
  await configure(site, { lookup: 'hierarchy' })
  const [path] = await stock(site, 'AMS', 1)
  expect(shieldsOf(await site.get(path, { colo: 'WAW' }))).toEqual(['enam hit', 'eeur miss'])
  await questions().toEqual([])
})

test('hash: each object has one owner, and no other shield keeps it', async () => {
  await configure(site, { lookup: 'hash' })
  const owners = new Set()
  for (const path of await stock(site, 'AMS', 10)) {
    const [first] = shieldsOf(await site.get(path, { colo: 'NRT' }))
    const holders = await holdersOf(site, path)
    expect(holders.map((node) => `${node} hit`)).toEqual([first])
    owners.add(holders[0])
  }
  expect(owners.size).toBeGreaterThan(1)
  await questions().toEqual([])
})

test('hints: a copy in another cluster is found without a question', async () => {
  await configure(site, { lookup: 'hints' })
  await findsAcrossClusters()
  await questions().toEqual([])
})

test('central: every miss asks the one directory', async () => {
  await configure(site, { lookup: 'central' })
  await findsAcrossClusters()
  await questions().toEqual(['node_eeur directory/americas'])
})

test('query: every miss asks all peers, so a copy is found as soon as it is stored', async () => {
  await configure(site, { lookup: 'query' })
  const [path] = await stock(site, 'NRT', 1)
  expect(shieldsOf(await site.get(path, { colo: 'WAW' }))).toEqual(['apac-ne hit', 'eeur miss'])
  const peers = ['apac-ne', 'apac-se', 'enam', 'oc', 'weur', 'wnam']
  await questions().toEqual(peers.map((peer) => `node_eeur shield/${peer}`))
})

test('redirect: the edge is sent to the holder, and a page keeps its assets with one master', async () => {
  await configure(site, { lookup: 'redirect' })
  const masterOf = (reply) => shieldsOf(reply).at(-1).split(' ')[0]
  const fetchFor = (page, colo, path = site.origin.serve(cacheable('asset'))) =>
    site.get(path, { colo, headers: { referer: `${site.fleet.url}/page-${page}` } })
  const assets = await Promise.all([1, 2, 3, 4, 5, 6, 7, 8].map(() => fetchFor(0, 'AMS')))
  const holder = masterOf(assets[0])
  expect(assets.map(masterOf)).toEqual(assets.map(() => holder))
  let page = 0
  await eventually(async () => masterOf(await fetchFor(++page, 'WAW')), 1).not.toBe(holder)

  const path = site.origin.serve(cacheable('shared'))
  await fetchFor(0, 'AMS', path)
  const betweenShields = await site.metered('call shield/* fetch', 'node_*')
  // An edge goes straight to the node that it has heard of for a page, so this is its first asset again.
  await site.controls.advance(60_000)
  const reply = await fetchFor(page, 'WAW', path)
  expect(reply).toMatchObject({ status: 200, text: 'shared' })
  expect(shieldsOf(reply)).toEqual([`${holder} hit`, `${holder === 'weur' ? 'eeur' : 'weur'} miss`])
  expect(await site.metered('call shield/* fetch', 'node_*')).toBe(betweenShields)
  expect(await holdersOf(site, path)).toEqual([holder])

  const next = site.origin.serve(cacheable('next'))
  await fetchFor(0, 'AMS', next)
  expect(shieldsOf(await fetchFor(page, 'WAW', next))).toEqual([`${holder} hit`])
})

test('digest: summaries find a copy without a question, and without a directory', async () => {
  await configure(site, { lookup: 'digest' })
  await site.controls.inject({ objects: 'directory/*', mode: 'fail' })
  await findsAcrossClusters()
  await questions().toEqual([])
})

test("summary-query: the cluster's first node asks those of the other clusters", async () => {
  await configure(site, { lookup: 'summary-query' })
  await findsAcrossClusters()
  await questions().toEqual(['node_eeur shield/weur', 'node_weur shield/apac-ne', 'node_weur shield/enam'])
})

test('summary-master-query: directories are the masters, and no shield is asked', async () => {
  await configure(site, { lookup: 'summary-master-query' })
  await findsAcrossClusters()
  await questions().toEqual([
    'central directory/americas',
    'central directory/asia-pacific',
    'node_eeur directory/europe',
  ])
})

test('query-summary: the neighbour answers with a pointer into its own set', async () => {
  await configure(site, { lookup: 'query-summary' })
  await findsAcrossClusters()
  await questions().toEqual(['node_eeur shield/weur'])
})
