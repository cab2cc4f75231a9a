import { afterEach, describe, expect, test } from 'vitest'
import { LEASE_MS } from '../../src/core/purge/lease.ts'
import { EDGE_LOG, FULL_LOG } from '../../src/core/purge/log.ts'
import { range } from '../support/dice.ts'
import { administer, edgesAt, eventually, heal, MAX_LAG, purge } from '../support/fleet.ts'
import { useSite } from '../support/site.ts'
import { warmPage } from './pages.ts'

const LOG_DOWN = { objects: 'purge-log', mode: 'fail' }
const SHIELDS_DOWN = { objects: 'shield/*', mode: 'fail' }

function conditionsOf(page) {
  return page.fetches().map(({ headers }) => headers['if-none-match'])
}

describe('by default', () => {
  const site = useSite({}, edgesAt('AMS', 'WAW'))
  // An edge that has seen an outage waits only briefly for the log, until a read succeeds.
  afterEach(() => heal(site).then(() => site.controls.restartEdge()))

  /** Purges a changed page, and then more than `count` other things. */
  async function bury(count) {
    const [changed, spared] = [await warmPage(site), await warmPage(site)]
    changed.change()
    await administer(site, 'POST', 'purge', { urls: [changed.url] })
    for (const batch of range(Math.floor(count / 1000) + 1)) {
      await administer(site, 'POST', 'purge', {
        tags: range(1000).map((index) => `${count}-${batch}-${index}`),
      })
    }
    await site.controls.advance(MAX_LAG)
    return { changed, spared }
  }

  test('a copy is served, and says so, once the log has been out of reach for a lease', async () => {
    const warm = await warmPage(site)
    await site.controls.inject(LOG_DOWN)
    await site.controls.advance(MAX_LAG)
    expect((await warm.get('WAW')).trail).toEqual(['shoal-edge-WAW; hit; detail=memory'])
    await site.controls.advance(LEASE_MS + MAX_LAG)
    expect((await warm.get('WAW')).trail).toEqual(['shoal-edge-WAW; hit; detail=purges-unchecked'])
    await heal(site)
    await eventually(async () => (await warm.get('WAW')).cacheStatus).toMatch(/detail=memory$/)
    expect(warm.fetches()).toHaveLength(1)
  })

  test('a stale copy says so too, beside the reason for its use', async () => {
    const warm = await warmPage(site, {
      headers: { 'cache-control': 'max-age=60, stale-while-revalidate=600' },
    })
    await site.controls.inject(LOG_DOWN)
    await site.controls.advance(LEASE_MS + MAX_LAG)
    expect((await warm.get('WAW')).cacheStatus).toMatch(/ttl=-\d+; detail=purges-unchecked$/)
  })

  test('with every shield down, edges read the log themselves', async () => {
    const changed = await warmPage(site)
    changed.change()
    await site.controls.inject(SHIELDS_DOWN)
    await purge(site, { urls: [changed.url] }, 'AMS')
    expect((await changed.get('WAW')).trail).toEqual(['shoal-edge-WAW; fwd=miss; stored'])
  })

  test('an edge that has fallen behind asks its shield, which spares the origin', async () => {
    const { changed, spared } = await bury(EDGE_LOG.purges)
    expect(await changed.everywhere()).toEqual(['v2'])
    expect((await spared.get('WAW')).trail).toEqual([
      'shoal-shield-eeur; hit',
      'shoal-edge-WAW; fwd=stale; fwd-status=304; stored',
    ])
    expect((await spared.get('WAW')).trail).toHaveLength(1)
    expect(spared.fetches()).toHaveLength(1)
  })

  test('the log stays bounded, and still speaks for copies older than all of it', async () => {
    const { changed, spared } = await bury(FULL_LOG.purges)
    await site.controls.crash('purge-log')
    expect((await administer(site, 'GET', 'stats')).purgeLog.purges).toBe(FULL_LOG.purges)
    expect([await changed.everywhere(), await spared.everywhere()]).toEqual([['v2'], ['v1']])
    await spared.everywhere()
    expect(conditionsOf(spared)).toEqual([undefined])
  })
})

describe('with purge.whenUnreachable = bypass', () => {
  const site = useSite({ purge: { whenUnreachable: 'bypass' } }, edgesAt('AMS', 'WAW'))

  test('requests go to the origin until the log is back', async () => {
    const warm = await warmPage(site)
    warm.change()
    await site.controls.inject(LOG_DOWN)
    await site.controls.advance(MAX_LAG)
    expect(await warm.get('WAW')).toMatchObject({
      text: 'v2',
      trail: ['shoal-edge-WAW; fwd=bypass; detail=purges-unchecked'],
    })
    await heal(site)
    await eventually(async () => (await warm.get('WAW')).text).toBe('v1')
  })
})
