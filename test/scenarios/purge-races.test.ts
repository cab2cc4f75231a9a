import { afterEach, describe, expect, test } from 'vitest'
import {
  administer,
  configure,
  edgesAt,
  eventually,
  heal,
  holdersOf,
  MAX_LAG,
  purge,
  shieldsOf,
  spread,
} from '../support/fleet.ts'
import { barrier, cacheable } from '../support/origin.ts'
import { useSite } from '../support/site.ts'
import { page, warmPage } from './pages.ts'

const site = useSite({ lookup: 'query' }, edgesAt('AMS', 'LHR', 'WAW', 'IAD'))
const TAGGED = { 'cache-tag': 'racing' }

afterEach(() => heal(site))

describe.each([
  ['URL', ({ url }) => ({ urls: [url] })],
  ['tag', () => ({ tags: ['racing'] })],
  ['tag, softly,', () => ({ tags: ['racing'], soft: true })],
])('a purge by %s', (_, order) => {
  async function overtake(racing) {
    racing.change()
    await purge(site, order(racing), 'IAD')
  }

  test('outlives a fill that began before it', async () => {
    const racing = page(site, { headers: TAGGED })
    const held = racing.holdNext()
    const early = racing.get('AMS')
    await held.reached
    await overtake(racing)
    held.open()
    expect((await early).text).toBe('v1')
    expect(await racing.everywhere()).toEqual(['v2'])
  })

  test('keeps later readers out of that fill, and their copy from being replaced by it', async () => {
    const racing = page(site, { headers: TAGGED })
    const held = racing.holdNext()
    const early = racing.get('AMS')
    await held.reached
    await overtake(racing)
    expect(await racing.everywhere()).toEqual(['v2'])
    held.open()
    await early
    expect(await racing.everywhere()).toEqual(['v2'])
    expect(racing.fetches()).toHaveLength(2)
  })

  test('outlives a revalidation that confirms the old version', async () => {
    const racing = await warmPage(site, { headers: { ...TAGGED, 'cache-control': 'max-age=600' } })
    await site.controls.advance(600_000)
    const held = racing.holdNext()
    const early = racing.get('AMS')
    await held.reached
    await overtake(racing)
    held.open()
    expect((await early).trail[0]).toContain('fwd-status=304')
    expect(await racing.everywhere()).toEqual(['v2'])
  })

  test('outlives a body that is still arriving', async () => {
    const rest = barrier()
    const path = site.origin.serve(async (_, response) => {
      response.writeHead(200, cacheable('', TAGGED).headers).write('old ')
      await rest.passed
      response.end('body')
    })
    const early = await site.open(path, { colo: 'AMS' })
    const racing = page(site, { headers: TAGGED, path })
    await overtake(racing)
    rest.open()
    expect((await early.toArray()).join('')).toBe('old body')
    expect(await racing.everywhere()).toEqual(['v2'])
  })

  test('outlives a fetch from a peer that has not heard of it', async () => {
    const racing = page(site, { headers: TAGGED })
    await configure(site, { 'cooperation.viaRoot': false })
    await racing.get('AMS')
    const asked = () => site.metered('call shield/weur/0 fetch', 'node_eeur')
    const before = await asked()
    await site.controls.inject(
      { objects: 'shield/weur/*', methods: ['fetch', 'exchange'], mode: 'hang' },
      { objects: 'shield/weur/*', methods: ['purged'], mode: 'fail' },
      { objects: 'purge-log', methods: ['read'], mode: 'fail' },
    )
    const early = racing.get('WAW')
    await eventually(asked).toBe(before + 1)
    await overtake(racing)
    await site.controls.inject({ objects: 'shield/weur/*', methods: ['exchange'], mode: 'hang' })
    expect(shieldsOf(await early)).toEqual(['weur hit', 'eeur miss'])
    await site.controls.inject({ objects: 'shield/weur/*', methods: ['exchange'], mode: 'fail' })
    expect((await racing.get('WAW')).text).toBe('v2')
    await heal(site)
    await spread(site)
    await site.controls.advance(MAX_LAG)
    expect(await racing.everywhere()).toEqual(['v2'])
    await configure(site, { 'cooperation.viaRoot': true })
  })

  test('outlives a push that is on its way', async () => {
    const racing = page(site, { headers: TAGGED })
    for (const colo of ['AMS', 'LHR', 'WAW', 'IAD']) await racing.get(colo)
    const before = await site.metered('call shield/* export')
    await site.controls.inject({ objects: 'shield/*', methods: ['export'], mode: 'hang' })
    const round = site.controls.cron()
    await eventually(() => site.metered('call shield/* export')).toBeGreaterThan(before)
    await overtake(racing)
    await site.controls.inject()
    await round
    expect(await holdersOf(site, racing.path)).toEqual([])
    expect(await racing.everywhere()).toEqual(['v2'])
  })

  test('outlives a warming that began before it', async () => {
    const racing = page(site, { headers: TAGGED })
    const held = racing.holdNext()
    const warming = administer(site, 'POST', 'push', { urls: [racing.url] })
    await held.reached
    await overtake(racing)
    held.open()
    await warming
    expect(await racing.everywhere()).toEqual(['v2'])
  })
})

test('a purge outlives a refresh in the background', async () => {
  const racing = await warmPage(site, {
    headers: { 'cache-control': 'max-age=600, stale-while-revalidate=600' },
  })
  await site.controls.advance(600_000)
  const held = racing.holdNext()
  expect((await racing.get('AMS')).cacheStatus).toContain('detail=stale-while-revalidate')
  await held.reached
  racing.change()
  await purge(site, { urls: [racing.url] })
  held.open()
  expect([await racing.everywhere(), await racing.everywhere()]).toEqual([['v2'], ['v2']])
})

test('a shield that cannot read the log does not answer an edge that knows of more', async () => {
  const changed = await warmPage(site)
  changed.change()
  await site.controls.inject({ objects: 'purge-log', methods: ['read'], mode: 'fail' })
  await administer(site, 'POST', 'purge', { urls: [changed.url] }, 'WAW')
  expect((await changed.get('WAW')).text).toBe('v2')
})
