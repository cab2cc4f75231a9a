import { expect, test } from 'vitest'
import { range } from '../support/dice.ts'
import { file, noise } from '../support/files.ts'
import { administer, edgesAt, MAX_LAG, purge, SHIELDS, shieldsOf } from '../support/fleet.ts'
import { cacheable } from '../support/origin.ts'
import { useSite } from '../support/site.ts'
import { page, warmPage } from './pages.ts'

const site = useSite({ http: { sliceSize: '4KiB' } }, edgesAt('AMS', 'LHR', 'WAW', 'IAD'))

test.each([
  ['its URL', ({ url }) => ({ urls: [url] })],
  ['its path', ({ path }) => ({ urls: [path] })],
  ['a prefix', ({ url }) => ({ prefixes: [url.slice(0, -'page'.length)] })],
  ['a Surrogate-Key', () => ({ tags: ['news'] })],
  ['a Cache-Tag', () => ({ tags: ['sport'] })],
  ['a cache group', () => ({ tags: ['front'] })],
])('a purge by %s through one data centre reaches all, and spares other objects', async (name, order) => {
  const headers = { 'surrogate-key': 'news local', 'cache-tag': 'a,sport', 'cache-groups': '"front"' }
  const purged = await warmPage(site, { headers, path: `/${name.replaceAll(' ', '-')}/page` })
  const spared = await warmPage(site)
  purged.change()
  expect(await purged.everywhere()).toEqual(['v1'])
  await purge(site, order(purged), 'WAW')
  expect([await purged.everywhere(), await purged.everywhere()]).toEqual([['v2'], ['v2']])
  expect(purged.fetches().map(({ headers }) => headers['if-none-match'])).toEqual([undefined, undefined])
  for (const colo of site.colos) expect(shieldsOf(await spared.get(colo))).toEqual([])
})

test('a purge by host spares other hosts, and one of everything does not', async () => {
  const shared = page(site)
  const [shop, blog] = [{ host: 'shop.example' }, { host: 'blog.example' }]
  await Promise.all([shared.everywhere(shop), shared.everywhere(blog)])
  shared.change()
  await purge(site, { hosts: ['shop.example'] })
  expect([await shared.everywhere(shop), await shared.everywhere(blog)]).toEqual([['v2'], ['v1']])
  shared.change()
  await purge(site, { everything: true })
  expect([await shared.everywhere(shop), await shared.everywhere(blog)]).toEqual([['v3'], ['v3']])
})

test('the data centre that takes a purge obeys it at once', async () => {
  const changed = await warmPage(site)
  changed.change()
  await administer(site, 'POST', 'purge', { urls: [changed.url] }, 'LHR')
  expect((await changed.get('LHR')).text).toBe('v2')
})

test('a purge by URL takes every variant, and both schemes', async () => {
  const varying = page(site, { headers: { vary: 'X-Site' } })
  const requests = [{ 'x-site': 'a' }, { 'x-site': 'b' }, {}, { 'shoal-scheme': 'https' }]
  for (const asked of requests) await varying.everywhere(asked)
  varying.change()
  await purge(site, { urls: [varying.url] })
  for (const asked of requests) expect(await varying.everywhere(asked)).toEqual(['v2'])
})

test('a purge by URL takes every slice', async () => {
  const video = file(40_000)
  const path = site.origin.serve(video)
  const versionsAt = async (colo) => {
    const parts = [0, 9000, 39_000].map(async (start) => {
      const { bytes } = await site.get(path, { colo, headers: { range: `bytes=${start}-${start + 99}` } })
      return [1, 2].find((version) => bytes.equals(noise(100, version, start)))
    })
    return Promise.all(parts)
  }
  for (const colo of site.colos) await versionsAt(colo)
  video.version = 2
  expect(await versionsAt('WAW')).toEqual([1, 1, 1])
  await purge(site, { urls: [site.fleet.url + path] })
  for (const colo of site.colos) expect(await versionsAt(colo)).toEqual([2, 2, 2])
})

test('a soft purge costs one revalidation, and no body if nothing changed', async () => {
  const soft = await warmPage(site)
  await purge(site, { urls: [soft.url], soft: true })
  expect(await soft.everywhere()).toEqual(['v1'])
  expect(soft.fetches().map(({ headers }) => headers['if-none-match'])).toEqual([undefined, '"1"'])
  soft.change()
  await purge(site, { urls: [soft.url], soft: true })
  expect(await soft.everywhere()).toEqual(['v2'])
})

test('a softly purged copy may stand in for a failing origin, and a purged one may not', async () => {
  const path = site.origin.serve(cacheable('old', { 'cache-control': 'max-age=3600, stale-if-error=600' }))
  await site.get(path)
  site.origin.serve({ status: 500 }, path)
  await purge(site, { urls: [path], soft: true })
  const stale = await site.get(path)
  expect(stale.text).toBe('old')
  expect(stale.cacheStatus).toMatch(/ttl=-\d+; detail=stale-if-error$/)
  await purge(site, { urls: [path] })
  for (const colo of site.colos) {
    expect((await site.get(path, { colo, headers: { 'cache-control': 'max-stale' } })).status).toBe(500)
  }
})

test('a data centre that sat idle through a purge obeys it on its first request', async () => {
  const changed = await warmPage(site)
  changed.change()
  await site.controls.inject({ objects: 'shield/*', methods: ['exchange'], mode: 'fail' })
  await purge(site, { urls: [changed.url] }, 'AMS')
  await site.controls.advance(600_000)
  expect((await changed.get('WAW')).text).toBe('v2')
})

test('a purge outlives a crash of the log, the shields and the edges', async () => {
  const [changed, spared] = [await warmPage(site), await warmPage(site)]
  changed.change()
  await administer(site, 'POST', 'purge', { urls: [changed.url] })
  for (const object of ['purge-log', ...SHIELDS]) await site.controls.crash(object)
  await site.controls.restartEdge()
  await site.controls.advance(MAX_LAG)
  expect(await changed.everywhere()).toEqual(['v2'])
  expect(await spared.everywhere()).toEqual(['v1'])
  expect(spared.fetches()).toHaveLength(1)
})

test.each(['fail', 'lose-reply'])('the caller is told what the log did not confirm (%s)', async (mode) => {
  await site.controls.inject({ objects: 'purge-log', methods: ['append'], mode })
  const reply = await site.admin('POST', 'purge', { tags: ['news'] })
  expect(reply.status).toBe(503)
  expect(reply.json.notPurged.tags).toEqual(['news'])
})

test('1,000 purges sent at once all take effect', async () => {
  const logged = async () => (await administer(site, 'GET', 'stats')).purgeLog.purges
  const changed = page(site)
  const paths = range(1000).map((index) => `${changed.path}?${index}`)
  const sample = paths.filter((_, index) => index % 25 === 0)
  const bodies = () => Promise.all(sample.map(async (path) => (await site.get(path, { colo: 'IAD' })).text))
  await bodies()
  changed.change()
  const before = await logged()
  await Promise.all(
    paths.map((path, index) => administer(site, 'POST', 'purge', { urls: [path] }, site.colos[index % 3])),
  )
  await site.controls.crash('purge-log')
  await site.controls.advance(MAX_LAG)
  expect(await logged()).toBe(before + 1000)
  expect(await bodies()).toEqual(sample.map(() => 'v2'))
}, 120_000)
