import { beforeEach, describe, expect, test } from 'vitest'
import { mapConcurrently } from '../../src/core/util/async.ts'
import { range } from '../support/dice.ts'
import {
  administer,
  configure,
  edgesAt,
  eventually,
  heal,
  holdersOf,
  idle,
  inspect,
  shieldsOf,
} from '../support/fleet.ts'
import { cacheable } from '../support/origin.ts'
import { useSite } from '../support/site.ts'

describe('a shield with room for eight objects', () => {
  const WINDOW = 600_000
  const settings = {
    edge: { memory: 0 },
    shield: { capacity: '36KiB' },
    diffusion: { window: `${WINDOW}ms` },
  }
  const site = useSite(settings, edgesAt('AMS'))
  // The edge keeps nothing, so that the shield sees every request.
  beforeEach(() => site.controls.set({ droppedWrites: 1 }))
  const objects = (count) => range(count).map(() => site.origin.serve(cacheable('x'.repeat(4096))))
  const visit = (paths) => mapConcurrently(paths, 6, (path) => site.get(path))
  const hitsAmong = async (paths) =>
    (await visit(paths)).filter((reply) => shieldsOf(reply)[0] === 'weur hit').length

  async function hitsAfterScan() {
    const hot = objects(6)
    for (const _ of range(3)) await visit(hot)
    await visit(objects(80))
    return hitsAmong(hot)
  }

  test('keeps its hot set through a scan of ten times its capacity', async () => {
    expect(await hitsAfterScan()).toBe(6)
  })

  test('has a new hot set in place within two windows', async () => {
    const [old, next] = [objects(8), objects(8)]
    await site.controls.advance(WINDOW)
    for (const _ of range(5)) await visit(old)
    await visit(next)
    expect(await hitsAmong(next)).toBe(0)
    for (const _ of range(4)) {
      await site.controls.advance(WINDOW / 2)
      await visit(next)
    }
    expect(await hitsAmong(next)).toBe(8)
  })

  test('loses its hot set to the same scan under lru', async () => {
    await configure(site, { placement: 'lru' })
    expect(await hitsAfterScan()).toBe(0)
  })
})

describe('counts', () => {
  const site = useSite({}, edgesAt('AMS', 'IAD'))
  const demandFor = async (path) => (await inspect(site, path, 'AMS')).weur.demand

  async function hit(path, times, colo = 'AMS') {
    for (const _ of range(times)) expect(shieldsOf(await site.get(path, { colo }))).toEqual([])
  }

  async function warmed(colo = 'AMS', path = site.origin.serve(cacheable('counted'))) {
    await site.get(path, { colo })
    return path
  }

  test('an object served wholly from the edges shows as popular, and is pushed', async () => {
    const path = await warmed()
    await warmed('IAD', path)
    await Promise.all([hit(path, 30), hit(path, 20, 'IAD')])
    await eventually(async () => (await administer(site, 'GET', 'stats')).top[0], 200).toMatchObject({
      url: site.fleet.url + path,
      demand: 52,
    })
    await site.controls.cron()
    expect(await holdersOf(site, path)).toHaveLength(7)
  })

  test('hits call no Durable Object but for the periodic exchange', async () => {
    const path = await warmed()
    await demandFor(path)
    const before = (await site.controls.meters()).edge_AMS
    await hit(path, 100)
    const calls = Object.entries((await site.controls.meters()).edge_AMS).flatMap(([name, count]) =>
      name.startsWith('call ') ? Array(count - (before[name] ?? 0)).fill(name) : [],
    )
    expect(calls.filter((name) => !name.endsWith(' exchange'))).toEqual([])
    expect(calls.length).toBeLessThan(20)
  })

  test('no hit is counted twice, or lost, when the replies to exchanges are lost', async () => {
    const path = await warmed()
    await hit(path, 10)
    await site.controls.inject({ objects: 'shield/*', methods: ['exchange'], mode: 'lose-reply' })
    const before = await site.metered('call * exchange', 'edge_AMS')
    for (const _ of range(3)) {
      await site.controls.advance(30_000)
      await hit(path, 5)
    }
    expect(await site.metered('call * exchange', 'edge_AMS')).toBeGreaterThanOrEqual(before + 3)
    await heal(site)
    await eventually(() => demandFor(path)).toBeGreaterThanOrEqual(26)
    expect(await demandFor(path)).toBe(26)
  })

  test('counts survive an unload, and a report that is sent again after it counts once', async () => {
    const path = await warmed()
    await demandFor(path)
    await hit(path, 7)
    await site.controls.inject({ objects: 'shield/*', methods: ['exchange'], mode: 'lose-reply' })
    await eventually(() => demandFor(path)).toBe(8)
    await idle(site)
    // The second finds it unloaded already.
    for (const _ of range(2)) await site.controls.unload('shield/weur/0')
    await heal(site)
    expect([await demandFor(path), await demandFor(path)]).toEqual([8, 8])
  })
})
