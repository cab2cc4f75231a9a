import { describe, expect, test } from 'vitest'
import { LEASE_MS } from '../../src/core/purge/lease.ts'
import { range } from '../support/dice.ts'
import {
  administer,
  configure,
  edgesAt,
  eventually,
  heal,
  holdersOf,
  idle,
  MAX_LAG,
  purge,
} from '../support/fleet.ts'
import { useSite } from '../support/site.ts'
import { page, warmPage } from './pages.ts'

const IDLE_MS = 20_000
const HOME = 'shield/oc/0'

/** Lets the edge fall idle in a new isolate, with the leases renewed as the cron trigger does. */
async function rest(site, ms = IDLE_MS) {
  await administer(site, 'GET', 'stats')
  await site.controls.restartEdge()
  await site.controls.advance(ms)
}

describe('an idle edge', () => {
  const rules = [{ path: '/assets/*', purgeLag: '1h' }]
  const site = useSite({ rules, push: { enabled: false } }, edgesAt('SYD'))

  async function callsOf(pattern, work) {
    const before = await site.metered(`call ${pattern}`)
    await work()
    return (await site.metered(`call ${pattern}`)) - before
  }

  test('answers a hit without the log, through a shield that was unloaded', async () => {
    const warm = await warmPage(site)
    await idle(site)
    await site.controls.unload(HOME)
    await rest(site)
    await site.controls.crash(HOME)
    await site.controls.inject({ objects: 'purge-log', mode: 'hang' })
    const calls = await callsOf('purge-log *', async () => {
      expect((await warm.get('SYD')).trail).toEqual(['shoal-edge-SYD; hit'])
    })
    expect(calls).toBe(0)
  })

  test('sends a miss on without an exchange, and learns of purges from its reply', async () => {
    const [changed, cold] = [await warmPage(site), page(site)]
    changed.change()
    await administer(site, 'POST', 'purge', { urls: [changed.url] })
    await rest(site)
    await site.controls.inject({ objects: '*', methods: ['exchange', 'read'], mode: 'hang' })
    expect((await cold.get('SYD')).trail.at(-1)).toBe('shoal-edge-SYD; fwd=miss; stored')
    expect((await changed.get('SYD')).text).toBe('v2')
  })

  test("takes another isolate's view of the log, but not one from the future or too old", async () => {
    const warm = await warmPage(site)
    await rest(site)
    await warm.get('SYD')
    await site.controls.inject({ objects: '*', mode: 'fail' })
    const inNewIsolate = () => site.controls.restartEdge().then(() => warm.get('SYD'))
    await eventually(async () => (await inNewIsolate()).trail).toEqual(['shoal-edge-SYD; hit'])
    for (const step of [-60_000, 60_000 + MAX_LAG]) {
      await site.controls.advance(step)
      expect((await inNewIsolate()).trail).toEqual(['shoal-edge-SYD; hit; detail=purges-unchecked'])
    }
  })

  test('waits for nothing under a rule with a longer lag, and purges within that', async () => {
    await rest(site)
    const asset = await warmPage(site, {
      path: '/assets/app.js',
      headers: { 'cache-control': 'max-age=86400' },
    })
    await rest(site, 600_000)
    await site.controls.inject({ objects: '*', mode: 'hang' })
    expect((await asset.get('SYD')).trail).toEqual(['shoal-edge-SYD; hit'])
    await site.controls.inject()
    asset.change()
    expect(await administer(site, 'POST', 'purge', { urls: [asset.url] })).toMatchObject({
      ruleLagMs: 3_600_000,
    })
    await rest(site, 3_600_000)
    expect((await asset.get('SYD')).text).toBe('v2')
  })

  test('refuses at run time a longer lag than the file has', async () => {
    const reply = await site.admin('PATCH', 'settings', { rules: [{ purgeLag: '2h' }] })
    expect([reply.status, reply.json.detail]).toEqual([400, expect.stringContaining('needs a deploy')])
  })

  test('reads the log itself if its miss is answered by a shield that is not current', async () => {
    await rest(site)
    const changed = await warmPage(site)
    changed.change()
    await site.controls.inject(
      { objects: 'shield/*', methods: ['purged'], mode: 'fail' },
      { objects: 'purge-log', methods: ['read'], mode: 'overload' },
    )
    const { maxLagMs } = await administer(site, 'POST', 'purge', { urls: [changed.url] })
    await site.controls.advance(maxLagMs)
    await page(site).get('SYD')
    await site.controls.inject({ objects: 'shield/*', methods: ['purged'], mode: 'fail' })
    await site.controls.evict()
    await site.controls.restartEdge()
    expect((await changed.get('SYD')).text).toBe('v2')
    await heal(site)
  })
})

// A fleet of its own: after faults, directories retry for longer than `idle` waits.
describe("a shield's writes", () => {
  const site = useSite({ push: { enabled: false } }, edgesAt('SYD'))

  test('hold up no idle edge', async () => {
    const [warm, cold] = [await warmPage(site), page(site)]
    await rest(site, LEASE_MS)
    await site.controls.cron()
    await idle(site)
    await site.controls.set({ confirmMs: 1 })
    for (const each of [warm, cold]) {
      await rest(site)
      await each.get('SYD')
    }
    await site.controls.set({ confirmMs: 0 })
    for (const call of ['check', 'serve']) expect(await site.metered(`held for a write ${call}`)).toBe(0)
  })
})

describe('unrelated purges', () => {
  const site = useSite({}, edgesAt('AMS', 'WAW', 'NRT'))

  test('of a group hold up no hit', async () => {
    const warm = await warmPage(site)
    const form = site.origin.serve({ status: 204, headers: { 'cache-group-invalidation': '"comments"' } })
    await site.controls.inject({ objects: '*', methods: ['notify', 'append'], mode: 'hang' })
    await site.get(form, { method: 'POST', colo: 'AMS' })
    expect((await warm.get('AMS')).trail).toEqual(['shoal-edge-AMS; hit; detail=memory'])
  })

  test('in any number leave a fresh copy good while the origin is down', async () => {
    const warm = await warmPage(site)
    site.origin.serve((_, response) => void response.destroy(), warm.path)
    for (const batch of range(17))
      await purge(site, { urls: range(1000).map((at) => `/other/${batch}/${at}`) })
    expect([await warm.everywhere(), warm.fetches().length]).toEqual([['v1'], 1])
  })
})

describe('unrelated purges with no leases', () => {
  const site = useSite({ purge: { whenUnreachable: 'bypass' } }, edgesAt('IAD', 'AMS'))

  test('leave a copy that is being read good as well', async () => {
    const read = page(site)
    await read.get('IAD')
    site.origin.serve((_, response) => void response.destroy(), read.path)
    for (const batch of range(18)) {
      await purge(site, { urls: range(1000).map((at) => `/other/${batch}/${at}`) }, 'AMS')
      await read.get('IAD')
    }
    expect((await read.get('AMS')).text).toBe('v1')
  })
})

describe('a crowd at an idle edge', () => {
  const main = `${import.meta.dirname}/gated-worker.ts`
  const site = useSite({}, { ...edgesAt('AMS', 'SYD'), main })

  test("is screened again if another request's reply brings new rules", async () => {
    const account = page(site, { path: '/account' })
    await account.get('AMS')
    account.change()
    await configure(site, { rules: [{ path: '/account', bypass: true }] })
    const held = account.get('SYD', { 'x-gate': 'wait' })
    await eventually(() => site.metered('cache match', 'edge_SYD')).toBeGreaterThan(1)
    await page(site).get('SYD')
    await page(site).get('SYD', { 'x-gate': 'open' })
    expect((await held).text).toBe('v2')
  })
})

describe('push-shared', () => {
  const site = useSite({ cooperation: { viaRoot: true } }, edgesAt('IAD', 'AMS'))

  test('acts on the second fetch, with no round', async () => {
    const shared = page(site)
    await shared.get('IAD')
    expect(await holdersOf(site, shared.path)).toEqual(['enam'])
    await shared.get('AMS')
    await eventually(() => holdersOf(site, shared.path)).toHaveLength(3)
    expect(shared.fetches()).toHaveLength(1)
  })
})

describe("near the Free plan's quota", () => {
  const settings = { plan: 'free', quota: { requests: 100 }, topology: { preset: 'single' } }
  const site = useSite(settings, edgesAt('IAD'))
  const DAY_MS = 86_400_000

  test('statistics go first, then the shield, and purges still hold', async () => {
    await site.controls.advance(DAY_MS - (site.controls.now() % DAY_MS))
    const warm = await warmPage(site)
    const trails = []
    const warnings = new Set()
    for (const at of range(130)) {
      trails.push((await page(site).get('IAD')).trail)
      if (at % 5 === 0 && warnings.size < 2)
        for (const warning of (await administer(site, 'GET', 'stats')).warnings) warnings.add(warning)
      await site.controls.advance(MAX_LAG)
    }
    expect([...warnings]).toEqual([
      expect.stringMatching(/push is off/),
      expect.stringMatching(/skip the shields/),
    ])
    expect([trails[0].length, trails.at(-1).length]).toEqual([2, 1])
    warm.change()
    const { maxLagMs, lagging } = await administer(site, 'POST', 'purge', { urls: [warm.url] })
    expect(lagging).toMatchObject([{ reason: 'quota' }])
    await site.controls.advance(maxLagMs)
    expect((await warm.get('IAD')).text).toBe('v2')
    await site.controls.advance(DAY_MS)
    expect((await page(site).get('IAD')).trail).toHaveLength(2)
  })
})
