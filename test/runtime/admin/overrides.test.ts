import { afterEach, describe, expect, it, onTestFinished } from 'vitest'
import { temporaryFolder } from '../../support/command.ts'
import { administer, configure, edgesAt } from '../../support/fleet.ts'
import { cacheable } from '../../support/origin.ts'
import { PATIENT, startSite, useSite } from '../../support/site.ts'

describe('rules at run time', () => {
  const site = useSite(
    { rules: [{ bypassCookies: ['cart'] }, { path: '/admin/*', bypass: true }] },
    edgesAt('AMS'),
  )
  const ASSETS = { path: '/assets/*', ttl: '1y' }
  const warningsFor = async (patch) => (await administer(site, 'PATCH', 'settings', patch)).warnings
  afterEach(() => configure(site, { rules: null, extraRules: null }))

  it('replace those of the file, with a warning for each protection that goes', async () => {
    const warnings = await warningsFor({ rules: [ASSETS] })
    expect(warnings).toEqual([
      expect.stringMatching(/drop bypassCookies cart, .*extraRules/),
      expect.stringContaining('drop bypass for /admin/*'),
    ])
    expect((await administer(site, 'GET', 'stats')).warnings).toEqual(warnings)
    expect(await warningsFor({ rules: [{ bypassCookies: ['c*'] }, { path: '/a*', bypass: true }] })).toEqual([
      expect.stringContaining('any other cookie'),
    ])
  })

  it('warn of a bypass that is undone, of the opt-out, and of the copies that outlast it', async () => {
    expect(await warningsFor({ extraRules: [{ bypass: false, shareEvenIfPersonal: true }] })).toEqual([
      expect.stringContaining('drop bypass for /admin/*'),
      expect.stringContaining('given to all'),
    ])
    expect(await warningsFor({ extraRules: null })).toEqual([expect.stringContaining('until you purge')])
  })

  it('are added by extraRules, which drops nothing of the file', async () => {
    expect(await warningsFor({ extraRules: [ASSETS, { bypassHeaders: ['x-preview'] }] })).toEqual([])
    const path = site.origin.serve({ body: 'script' }, '/assets/app.js')
    expect((await site.get(path)).cacheStatus).toContain('stored')
    expect((await site.get(path, { headers: { cookie: 'cart=1' } })).cacheStatus).toContain('rule-cookie')
    expect(await warningsFor({ extraRules: [ASSETS] })).toEqual([expect.stringContaining('x-preview')])
  })
})

it('an override that a deploy outdates leaves the others in force, and blocks no change', async () => {
  const options = { state: temporaryFolder(onTestFinished), ...edgesAt('AMS') }
  const before = await startSite(PATIENT, options)
  await configure(before, { drained: ['weur', 'enam'], extraRules: [{ bypassCookies: ['cart'] }] }).finally(
    before.stop,
  )
  const site = await startSite({ ...PATIENT, topology: { preset: 'single' } }, options)
  onTestFinished(site.stop)
  const path = site.origin.serve(cacheable('page'))
  expect((await site.get(path, { headers: { cookie: 'cart=1' } })).cacheStatus).toContain('rule-cookie')
  const reply = await administer(site, 'PATCH', 'settings', { lookup: 'hash' })
  expect(reply.settings).toMatchObject({ drained: ['enam'], lookup: 'hash' })
  expect(reply.problem).toContain('setting drained is "weur"')
})
