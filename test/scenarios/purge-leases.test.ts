import { afterEach, expect, test } from 'vitest'
import { LEASE_MS } from '../../src/core/purge/lease.ts'
import { ignore } from '../../src/core/util/async.ts'
import { dice, range } from '../support/dice.ts'
import { administer, configure, edgesAt, heal, MAX_LAG, spread } from '../support/fleet.ts'
import { useSite } from '../support/site.ts'
import { warmPage } from './pages.ts'

const STEPS = 60
/** For a longer search: `PURGE_SEEDS=20 npx vitest run test/scenarios/purge-leases`. */
const SEEDS = Number(process.env.PURGE_SEEDS ?? 1)
const NODES = ['weur', 'eeur', 'enam']
const SHIELDS = NODES.flatMap((node) => [`shield/${node}/0`, `shield/${node}/1`])
const CLOCKS = [...NODES.map((node) => `node_${node}`), 'edge_AMS', 'edge_WAW', 'edge_IAD', 'central']
const LOST_PUSHES = { objects: 'shield/eeur/*', methods: ['purged'], mode: 'fail' }

const site = useSite(
  { topology: { shards: 2 } },
  { ...edgesAt('AMS', 'WAW', 'IAD'), platform: { isolates: 2 } },
)

afterEach(() => heal(site))

test('a purge that cannot be pushed gives the longer bound, and holds by then', async () => {
  const warm = await warmPage(site)
  warm.change()
  await site.controls.inject(LOST_PUSHES)
  const { maxLagMs, lagging } = await administer(site, 'POST', 'purge', { urls: [warm.url] }, 'AMS')
  expect(lagging[0]).toMatchObject({ shield: expect.stringMatching(/^shield\/eeur/), reason: 'unreachable' })
  expect(maxLagMs).toBeGreaterThan(MAX_LAG)
  expect(maxLagMs).toBeLessThanOrEqual(LEASE_MS + MAX_LAG)
  await site.controls.advance(maxLagMs)
  expect(await warm.everywhere()).toEqual(['v2'])
})

test('a lost push is sent again, long before the lease ends', async () => {
  const warm = await warmPage(site)
  warm.change()
  await site.controls.inject(LOST_PUSHES)
  await administer(site, 'POST', 'purge', { urls: [warm.url] }, 'AMS')
  await site.controls.inject()
  await spread(site)
  await site.controls.advance(MAX_LAG)
  expect(await warm.everywhere()).toEqual(['v2'])
})

test('a change of settings travels the same way, also to a drained node', async () => {
  const warm = await warmPage(site)
  await configure(site, { drained: ['eeur'] })
  warm.change()
  expect((await administer(site, 'POST', 'purge', { urls: [warm.url] })).maxLagMs).toBe(MAX_LAG)
  await site.controls.inject({ objects: 'purge-log', methods: ['read'], mode: 'fail' })
  await configure(site, { drained: null })
  expect((await warm.get('WAW')).text).toBe('v2')
})

/** Each purge binds from the time that its own reply gave. */
async function run(seed) {
  const { pick, chance } = dice(seed)
  const { controls } = site
  const pages = []
  for (const _ of range(2)) {
    const warm = await warmPage(site, { headers: { 'cache-control': 'max-age=86400' } })
    pages.push(Object.assign(warm, { promises: [] }))
  }
  const outcome = { broken: [], tested: 0 }
  const read = async (page, colo) => {
    const oldest = Math.max(
      1,
      ...page.promises.filter(({ from }) => from <= controls.now()).map(({ version }) => version),
    )
    const { text, cacheStatus } = await page.get(colo)
    // An edge that reaches neither a current shield nor the log says that the promise is suspended.
    if (cacheStatus.includes('purges-unchecked')) return
    if (oldest > 1) outcome.tested++
    if (!(Number(text.slice(1)) >= oldest)) outcome.broken.push(`${text} after v${oldest}: ${cacheStatus}`)
  }
  const purge = async (page, colo) => {
    page.change()
    const { status, json } = await site.admin('POST', 'purge', { urls: [page.url] }, colo)
    if (status !== 200) return
    page.promises.push({ from: controls.now() + json.maxLagMs, version: page.version })
    if (chance(0.3)) await controls.crash(pick([...SHIELDS, 'purge-log']))
    if (chance(0.3)) return
    await controls.advance(json.maxLagMs)
    for (const each of site.colos) await read(page, each)
  }
  const shields = () => `shield/${pick(NODES)}/${pick(['0', '1', '*'])}`
  const steps = [
    [5, read],
    [5, purge],
    [2, () => controls.advance(pick([MAX_LAG / 2, 30_000, LEASE_MS / 2, LEASE_MS - 1500, LEASE_MS]))],
    [
      2,
      () => controls.inject({ objects: shields(), methods: ['purged'], mode: pick(['fail', 'lose-reply']) }),
    ],
    [1, () => controls.inject({ objects: shields(), mode: 'fail' })],
    [
      1,
      () =>
        controls.inject(
          { objects: shields(), methods: ['purged'], mode: 'fail' },
          { objects: 'purge-log', methods: ['read'], mode: pick(['fail', 'lose-reply']) },
        ),
    ],
    [2, () => controls.inject()],
    [1, () => controls.crash(pick([...SHIELDS, 'purge-log']))],
    [1, () => void controls.unload(pick([...SHIELDS, 'purge-log'])).catch(ignore)],
    [1, () => controls.cron().catch(ignore)],
    [1, (_, colo) => controls.restartEdge(colo)],
  ].flatMap(([weight, step]) => Array(weight).fill(step))
  await controls.advance(1000)
  await controls.set({ skews: Object.fromEntries(CLOCKS.map((name) => [name, pick([0, 1000])])) })
  for (const _ of range(STEPS)) await pick(steps)(pick(pages), pick(site.colos))
  return outcome
}

test.each(range(2 * SEEDS))(
  'no run of seed %i serves a copy past the bound that its purge gave',
  async (seed) => {
    const { broken, tested } = await run(seed)
    expect(broken).toEqual([])
    expect(tested).toBeGreaterThan(20)
  },
)
