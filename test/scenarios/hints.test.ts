import { describe, expect, test } from 'vitest'
import { range } from '../support/dice.ts'
import {
  configure,
  DIRECTORIES,
  edgesAt,
  eventually,
  heal,
  idle,
  purge,
  shieldsOf,
} from '../support/fleet.ts'
import { barrier, cacheable } from '../support/origin.ts'
import { useSite } from '../support/site.ts'
import { knownToNeighbour, probed, stock, untilServedBy } from './rumours.ts'

const ONE_HOP = ['weur hit', 'eeur miss']
// An edge's last report then follows its last request at once.
const SETTINGS = { purge: { maxLag: '400ms' } }

describe('hints', () => {
  const site = useSite(SETTINGS, edgesAt('AMS', 'WAW', 'SJC', 'NRT'))

  test('a node serves its neighbour in one hop, while no directory would answer', async () => {
    const [path] = await knownToNeighbour(site, 1)
    await site.controls.inject({ objects: 'directory/*', mode: 'hang' })
    const before = await site.metered('call shield/* fetch', 'node_*')
    const reply = await site.get(path, { colo: 'WAW' })
    expect(reply.trail).toEqual([
      'shoal-shield-weur; hit',
      'shoal-shield-eeur; fwd=miss; stored',
      'shoal-edge-WAW; fwd=miss; stored',
    ])
    expect(reply.text).toBe(path)
    expect(await site.metered('call shield/* fetch', 'node_*')).toBe(before + 1)
    expect(site.origin.count(path)).toBe(1)
  })

  test('a crowd of 240 with no hint costs the origin one fetch', async () => {
    const release = barrier()
    const path = site.origin.serve(() => release.passed.then(() => cacheable('one')))
    const before = await site.metered('call shield/enam/0 fetch')
    const crowd = range(240).map((index) => site.get(path, { colo: site.colos[index % 4] }))
    await eventually(() => site.metered('call shield/enam/0 fetch')).toBeGreaterThanOrEqual(before + 4)
    release.open()
    expect(new Set((await Promise.all(crowd)).map(({ text }) => text))).toEqual(new Set(['one']))
    expect(site.origin.count(path)).toBe(1)
  })

  test('a stale hint costs one hop and is dropped', async () => {
    const [path] = await knownToNeighbour(site, 1)
    // The root hears later than the neighbour. Once all have heard, nobody may be told that the copy is gone.
    await idle(site)
    await site.controls.inject({ objects: 'directory/*', mode: 'hang' })
    // An error is not stored, so the second request is a miss like the first.
    site.origin.serve({ status: 500 }, path)
    await purge(site, { urls: [site.fleet.url + path] })
    expect(shieldsOf(await site.get(path, { colo: 'WAW' }))).toEqual(['enam miss', 'weur miss', 'eeur miss'])
    expect(shieldsOf(await site.get(path, { colo: 'WAW' }))).toEqual(['enam miss', 'eeur miss'])
  })

  test('an idle deployment keeps no alarm, and its objects wake with their hints', async () => {
    const [first, second] = await knownToNeighbour(site, 2)
    await idle(site)
    for (const object of ['shield/weur/0', 'shield/eeur/0', ...DIRECTORIES])
      await site.controls.unload(object)
    await site.controls.inject({ objects: 'directory/*', mode: 'hang' })
    expect(shieldsOf(await site.get(first, { colo: 'WAW' }))).toEqual(ONE_HOP)
    await site.controls.inject()
    await knownToNeighbour(site, 0)
    expect(shieldsOf(await site.get(second, { colo: 'WAW' }))).toEqual(ONE_HOP)
  })

  test.each([
    ['the shield that has the hints', ['shield/eeur/0']],
    ['that shield and every directory', ['shield/eeur/0', ...DIRECTORIES]],
    ['the holder too', ['shield/weur/0', 'shield/eeur/0', ...DIRECTORIES]],
  ])('hints that no checkpoint has come back after a crash of %s', async (_, objects) => {
    const paths = await knownToNeighbour(site, 10)
    for (const object of objects) await site.controls.crash(object)
    await heal(site)
    expect(shieldsOf(await untilServedBy(site, 'weur', 'WAW', paths))).toEqual(ONE_HOP)
  })

  test('without viaRoot a miss goes straight to the origin, and hints still find the copy', async () => {
    await configure(site, { 'cooperation.viaRoot': false })
    const path = site.origin.serve(cacheable('direct'))
    expect(shieldsOf(await site.get(path, { colo: 'NRT' }))).toEqual(['apac-ne miss'])
    const reply = await untilServedBy(site, 'apac-ne', 'SJC', await stock(site, 'NRT'))
    expect(shieldsOf(reply)).toEqual(['apac-ne hit', 'wnam miss'])
  })

  test("a dead directory's shields and its share of the keys move to the others", async () => {
    await configure(site, { 'cooperation.viaRoot': false })
    await site.controls.inject({ objects: 'directory/europe/*', mode: 'fail' })
    const far = await stock(site, 'NRT', 80)
    expect(shieldsOf(await untilServedBy(site, 'weur', 'WAW', await stock(site, 'AMS')))).toEqual(ONE_HOP)
    // A third of all keys had their root in the dead directory.
    await probed(async () => {
      const replies = await Promise.all(far.splice(0, 16).map((path) => site.get(path, { colo: 'SJC' })))
      return replies.length > 0 && replies.every((reply) => shieldsOf(reply)[0] === 'apac-ne hit')
    })
  })
})

describe('hints with three shards', () => {
  const site = useSite({ ...SETTINGS, topology: { shards: 3 } }, edgesAt('AMS', 'WAW'))

  test('each shard serves its own keys to the same shard of the neighbour, and obeys a purge', async () => {
    const paths = await stock(site, 'AMS', 60)
    const shardsAsked = () =>
      Promise.all(range(3).map((shard) => site.metered(`call shield/weur/${shard} fetch`, 'node_eeur')))
    const served = []
    await probed(async () => {
      for (const path of paths.splice(0, 6)) {
        if (shieldsOf(await site.get(path, { colo: 'WAW' }))[0] === 'weur hit') served.push(path)
      }
      return !(await shardsAsked()).includes(0)
    })
    expect((await shardsAsked()).reduce((sum, count) => sum + count)).toBe(served.length)
    for (const path of served) site.origin.serve(cacheable('new'), path)
    await purge(site, { everything: true })
    for (const path of served) expect((await site.get(path, { colo: 'WAW' })).text).toBe('new')
  })
})
