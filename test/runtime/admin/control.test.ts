import { afterEach, describe, expect, it } from 'vitest'
import { RUN_TIME_SETTINGS } from '../../../src/core/settings/overrides.ts'
import { cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'
import { expectProblem, holdersOf, inspect, passMaxLag } from './helpers.ts'

const site = useSite({ shield: { capacity: '64MiB' } })
const settings = async () => (await site.admin('GET', 'settings')).json
const atTokyo = async (path) => (await site.get(path, { colo: 'NRT' })).cacheStatus

async function change(patch) {
  const reply = await site.admin('PATCH', 'settings', patch)
  expect(reply.status).toBe(200)
  await passMaxLag(site)
  return reply.json
}

afterEach(async () => {
  await site.controls.inject()
  await change(Object.fromEntries(RUN_TIME_SETTINGS.map((name) => [name, null])))
})

describe('settings', () => {
  it('are shown in a form that can be sent back', async () => {
    const shown = await settings()
    expect(shown).toMatchObject({
      settings: { lookup: 'hints', shield: { capacity: '64MiB', timeout: '20s' } },
      fixed: { origin: site.origin.url, purge: { maxLag: '5s' } },
    })
    expect(shown.overrides).toEqual({})
    expect((await change(shown.settings)).settings).toEqual(shown.settings)
  })

  it('merge, and go back to the file on null', async () => {
    await change({ 'shield.capacity': '1MiB' })
    expect((await change({ lookup: 'hash' })).overrides).toEqual({
      shield: { capacity: '1MiB' },
      lookup: 'hash',
    })
    expect((await change({ shield: null })).settings).toMatchObject({
      shield: { capacity: '64MiB' },
      lookup: 'hash',
    })
  })

  it.each([
    [{ shield: { capacity: 'lots' } }, 400, 'setting shield.capacity is "lots"; expected a size'],
    [{ [`edge${'.a'.repeat(8000)}`]: 1 }, 400, 'limit of 8 levels'],
    [{ drained: ['mars'] }, 400, 'setting drained is "mars"'],
    [{ push: { speed: 1 } }, 400, 'unknown setting push.speed'],
    [{ origin: 'binding:Other' }, 400, 'cannot be set at run time'],
    [{ rules: Array(2000).fill({ path: '/long/enough' }) }, 413, 'limit of 24 KiB'],
  ])('refuse bad change %# whole', async (patch, status, detail) => {
    const before = await settings()
    expectProblem(await site.admin('PATCH', 'settings', { bypass: true, ...patch }), status, detail)
    expect(await settings()).toEqual(before)
  })

  it('bring rules to another edge', async () => {
    const path = site.origin.serve({ body: 'no lifetime' })
    await atTokyo(path)
    await change({ rules: [{ path, ttl: '1h' }] })
    await atTokyo(path)
    expect(await atTokyo(path)).toMatch(/^shoal-edge-NRT; hit/)
    expect(site.origin.count(path)).toBe(2)
  })

  it('change the lookup scheme of the shields', async () => {
    await change({ lookup: 'none' })
    expect(await atTokyo(site.origin.serve(cacheable('a')))).not.toContain('shield-enam')
    await change({ lookup: 'hierarchy' })
    expect(await atTokyo(site.origin.serve(cacheable('b')))).toContain('shield-enam')
  })

  it('shrink the shields', async () => {
    const path = site.origin.serve(cacheable('x'.repeat(5000)))
    await atTokyo(path)
    expect(await holdersOf(site, path)).toContain('apac-ne')
    await change({ shield: { capacity: '1KiB' } })
    expect(await holdersOf(site, path)).toEqual([])
    const { nodes } = (await site.admin('GET', 'stats')).json
    expect(new Set(nodes.map(({ shield }) => shield.capacity))).toEqual(new Set([1024]))
  })

  it('drain a node, for readers and for warming', async () => {
    await change({ drained: ['apac-ne'] })
    const trail = await atTokyo(site.origin.serve(cacheable('a')))
    expect(trail).toContain('shield-apac-se')
    expect(trail).not.toContain('shield-apac-ne')
    const { json } = await site.admin('POST', 'push', { urls: [site.origin.serve(cacheable('b'))] })
    expect(json.warmed).toBe(1)
    expect(json.urls[0].held).not.toContain('apac-ne')
  })

  it('bypass everything, and stop again', async () => {
    const path = site.origin.serve(cacheable('a'))
    await atTokyo(path)
    await change({ bypass: true })
    expect(await atTokyo(path)).toContain('fwd=bypass')
    expect((await inspect(site, path)).bypassed).toBe(true)
    await change({ bypass: false })
    expect(await atTokyo(path)).toContain('; hit')
  })

  it('say when a change is saved but not in force, and reading them mends it', async () => {
    const path = site.origin.serve(cacheable('a'))
    await site.controls.inject({ objects: 'purge-log', mode: 'fail', methods: ['announce'] })
    expectProblem(await site.admin('PATCH', 'settings', { bypass: true }), 503, 'saved but not in force')
    expect((await settings()).problem).toContain('may not be in force')
    await passMaxLag(site)
    expect(await atTokyo(path)).not.toContain('fwd=bypass')
    await site.controls.inject()
    expect((await settings()).problem).toBeUndefined()
    await passMaxLag(site)
    expect(await atTokyo(path)).toContain('fwd=bypass')
  })

  it('name the control object when it fails', async () => {
    await site.controls.inject({ objects: 'control', mode: 'fail' })
    expectProblem(await site.admin('PATCH', 'settings', { bypass: true }), 503, 'the control object failed')
    expectProblem(await site.admin('GET', 'settings'), 503, 'the control object failed')
  })
})

describe('a purge', () => {
  it('holds at once at the edge that took it', async () => {
    const path = site.origin.serve(cacheable('old', { 'surrogate-key': 'story' }))
    await site.get(path)
    site.origin.serve(cacheable('new'), path)
    const { json } = await site.admin('POST', 'purge', { tags: ['story'] })
    expect(json).toMatchObject({ purged: { tags: ['story'] }, maxLagMs: 5000 })
    expect((await site.get(path)).text).toBe('new')
  })

  it('follows a rule that its edge has not yet heard of', async () => {
    const path = site.origin.serve(cacheable('old'))
    await site.admin('PATCH', 'settings', { rules: [{ ignoreQuery: ['ref'] }] })
    await site.get(`${path}?ref=a`)
    site.origin.serve(cacheable('new'), path)
    await site.admin('POST', 'purge', { urls: [`${site.fleet.url}${path}?ref=b`] }, 'SYD')
    await passMaxLag(site)
    expect((await site.get(`${path}?ref=a`)).text).toBe('new')
  })

  it('says what was not purged when the log fails', async () => {
    await site.controls.inject({ objects: 'purge-log', mode: 'fail', methods: ['append'] })
    const reply = await site.admin('POST', 'purge', { urls: ['/a'], tags: ['b'] })
    expectProblem(reply, 503, /^not purged.*injected failure/)
    expect(reply.json.notPurged).toMatchObject({ urls: ['/a'], tags: ['b'] })
  })
})
