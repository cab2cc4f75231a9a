import { describe, expect, it } from 'vitest'
import { formatFinding } from '../../../src/tools/cli/doctor/findings.ts'
import { checkCaching, judgeApplication, judgeSite, visit } from '../../../src/tools/cli/doctor/page.ts'
import { run, SHOAL } from '../../support/command.ts'
import { administer, configure, edgesAt } from '../../support/fleet.ts'
import { barrier, cacheable, startOrigin } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const SMALL = { topology: { preset: 'single' } }

async function doctor({ url, adminToken }, path, ...args) {
  const env = { SHOAL_ADMIN_TOKEN: adminToken }
  const { status, stdout } = await run([...SHOAL, 'doctor', url + path, '--json', ...args], { env })
  return {
    status,
    stdout,
    ...Object.fromEntries(JSON.parse(stdout).checks.map((check) => [check.name, check])),
  }
}

const isProbe = ({ headers }) => headers['user-agent'] === 'shoal-doctor'

describe('with a URL origin', () => {
  const site = useSite({ ...SMALL, http: { fetchFrom: 'shield' } }, edgesAt('AMS'))

  it('fetches twice from each place, sees a cache there, and prints no secret', async () => {
    const path = site.origin.serve(
      cacheable('page', {
        'cf-cache-status': 'HIT',
        'cache-status': 'other; hit; key="/?a=1, shoal-hunter2"',
        'x-cache': 'HIT hunter2',
        'set-cookie': 'session=hunter2',
      }),
    )
    const found = await doctor(site.fleet, `${path}?key=hunter2`)
    expect(found.status).toBe(0)
    expect(found['Shield fetch'].detail).toMatch(/got 200 .* as the edge did$/)
    expect(found['Origin cache'].detail).toMatch(/cf-cache-status.*purged.*Cache-Control: no-cache/)
    expect(found['Origin cache'].remedy).toContain('Cache Rule')
    expect(found.Distance.detail).toMatch(/^from AMS: \S+ \(home\) \d+ ms$/)
    expect(found['Purge lag'].detail).toContain('heard from every node')
    expect(found.Concurrency).toBeUndefined()
    for (const secret of ['hunter2', site.fleet.adminToken]) expect(found.stdout).not.toContain(secret)
    const probes = site.origin.seen(path).filter(isProbe)
    expect(probes.map(({ url, headers }) => [url, headers['cache-control'], headers.authorization])).toEqual(
      Array(4).fill([`${path}?key=hunter2`, 'no-cache', undefined]),
    )
  })

  it('fails if the origin refuses only the shield, and then sends no burst', async () => {
    const probes = () => site.origin.seen(path).filter(isProbe).length
    const path = site.origin.serve(() => ({ status: probes() > 2 ? 403 : 200 }))
    const found = await doctor(site.fleet, path, '--concurrency')
    expect(found['Shield fetch']).toMatchObject({ ok: false, remedy: expect.stringContaining('firewall') })
    expect([found.status, probes()]).toEqual([1, 4])
  })

  it('has a shield make twelve fetches at once on request', async () => {
    const gate = barrier()
    const path = site.origin.serve(async () => {
      const count = site.origin.count(path)
      if (count === 16) gate.open()
      if (count > 4) await gate.passed
      return cacheable('page')
    })
    const { burst } = await administer(site, 'POST', 'probe', { url: path, concurrency: true })
    expect([burst.map(({ status }) => status), site.origin.count(path)]).toEqual([Array(12).fill(200), 16])
  })

  it('fetches nothing but the configured origin', async () => {
    const other = await startOrigin()
    const statuses = []
    for (const body of [{ url: `${other.url}/` }, { url: other.url.slice(5) }, { url: 1 }, { count: 99 }])
      statuses.push((await site.admin('POST', 'probe', body)).status)
    other.stop()
    // `//host` is a path of the site.
    expect([statuses, other.requests]).toEqual([[400, 200, 400, 400], []])
  })

  it('follows redirects within the site, and asks again and with an analytics cookie', async () => {
    const page = site.origin.serve(cacheable('<link href="/wp-includes/a.css">'))
    const found = await doctor(site.fleet, site.origin.serve({ status: 302, headers: { location: page } }))
    expect(found.Site.detail).toContain(`redirects to ${site.fleet.url}${page}, which answered 200`)
    expect([found.status, found.Caching.verdict]).toEqual([0, 'ok'])
    expect(found.Application).toMatchObject({
      verdict: 'note',
      remedy: expect.stringContaining('preset = "wordpress"'),
    })
    expect(site.origin.seen(page).filter(isProbe)).toHaveLength(4)
  })

  it('knows a preset that is set', async () => {
    const path = site.origin.serve({ headers: { 'x-powered-by': 'Next.js' } })
    await configure(site, { extraRules: [{ path, preset: 'nextjs' }] })
    const { ruleSources } = await administer(site, 'POST', 'probe', { url: path })
    const [finding] = judgeApplication(await visit(new URL(site.fleet.url + path)), ruleSources)
    expect(formatFinding(finding)).toMatch(/^ok .*Next.js, and its preset is set$/)
  })

  // In this process, since each run of the command costs half a second.
  it.each([
    [{}, 'not cached: it has no lifetime'],
    [{ etag: '"a"' }, 'not cached: the origin is asked about it at every request'],
    [{ 'cache-control': 'max-age=60', vary: 'Cookie' }, 'not cached for visitors with an analytics cookie'],
  ])('does not call a page with %j ok', async (headers, detail) => {
    const journey = await visit(new URL(site.fleet.url + site.origin.serve({ headers, body: 'page' })))
    expect(formatFinding(await checkCaching(journey))).toMatch(new RegExp(`^note +Caching .*${detail}`))
  })

  it('fails on a loop or an error page, but not on a redirect that a cookie ends', async () => {
    const judged = async (path) => judgeSite(await visit(new URL(site.fleet.url + path)))
    const to = (location, more) => ({ status: 302, headers: { location, ...more } })
    site.origin.serve(to('/pong'), '/ping')
    site.origin.serve(to('/ping#top'), '/pong')
    site.origin.serve(({ url }) => to(`${url}x`), '/endless')
    site.origin.serve(({ headers }) => (headers.cookie ? {} : to('/gate', { 'set-cookie': 'in=1' })), '/gate')
    for (const path of ['/ping', '/endless?'])
      expect(await judged(path)).toMatchObject({ ok: false, detail: expect.stringContaining('loop') })
    expect(await judged('/nowhere')).toMatchObject({
      ok: false,
      detail: expect.stringContaining('error page'),
    })
    expect(await judged('/gate')).toMatchObject({ ok: true })
  })

  it('does not follow a redirect to another host', async () => {
    const other = await startOrigin()
    const found = await doctor(
      site.fleet,
      site.origin.serve({ status: 301, headers: { location: other.url } }),
    )
    other.stop()
    expect([found.Site.verdict, other.requests]).toEqual(['note', []])
    expect(found.Site.detail).toContain('another site')
  })

  it('still answers POST check with no body', async () => {
    const { checks } = await administer(site, 'POST', 'check')
    expect(checks.map(({ name, ok }) => ok && name)).toEqual(['Cache API', 'Purge', 'Control'])
  })
})

describe('on a route', () => {
  const site = useSite({ ...SMALL, origin: 'zone' }, edgesAt('AMS'))
  const atShield = useSite({ ...SMALL, origin: 'zone', http: { fetchFrom: 'shield' } }, edgesAt('AMS'))

  it("expects a shield's fetch to come back to the Worker", async () => {
    const found = await doctor(site.fleet, site.origin.serve(cacheable('page')), '--concurrency')
    expect(found['Shield fetch'].detail).toContain('came back to this Worker, as expected')
    expect(found.Concurrency.detail).toContain('not tried')
    expect([found.status, found['Origin cache'].remedy]).toEqual([0, undefined])
  })

  it('fails for that if shields are told to fetch', async () => {
    const found = await doctor(atShield.fleet, atShield.origin.serve(cacheable('page')))
    expect(found['Shield fetch']).toMatchObject({ ok: false, remedy: 'Set http.fetchFrom = "edge".' })
  })
})

describe('with an older release', () => {
  const main = `${import.meta.dirname}/older-worker.ts`
  const site = useSite(SMALL, { ...edgesAt('AMS'), main })

  it('passes over what its shields lack', async () => {
    const found = await doctor(site.fleet, site.origin.serve(cacheable('page')))
    expect(found['Shield fetch'].detail).toContain('older release')
    expect([found.status, found.Distance.detail]).toEqual([0, expect.stringMatching(/\d ms$/)])
  })
})
