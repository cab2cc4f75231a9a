import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest'
import { findBrowser, launchBrowser } from '../../support/browser.ts'
import { cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'
import { holdersOf } from './helpers.ts'

const MARKUP = '<script>document.title="taken"</script><img/src=x>'

describe.runIf(findBrowser())('the dashboard', () => {
  const site = useSite({}, { adminToken: 'a+b/c=&d' })
  const [faults, requested] = [[], []]
  let browser
  let page

  const shown = (selector) => expect.poll(() => page.locator(selector).innerText())

  async function open(fragment = `#token=${encodeURIComponent(site.fleet.adminToken)}`) {
    await page.goto('about:blank')
    await page.goto(site.fleet.adminUrl + fragment)
  }

  async function submit(form, text) {
    await page.locator(`${form} :is(textarea, input)`).first().fill(text)
    await page.locator(`${form} button`).click()
  }

  beforeAll(async () => {
    browser = await launchBrowser()
    page = await browser.newPage({ reducedMotion: 'reduce' })
    page.on('pageerror', (error) => faults.push(error.message))
    page.on('console', (message) => /Content.Security/i.test(message.text()) && faults.push(message.text()))
    page.on('request', (request) => requested.push(request.url()))
    site.origin.serve(cacheable('old', { 'cache-tag': MARKUP }), '/story')
    for (let n = 0; n < 4; n++) await site.get('/story')
    await open()
  })

  afterEach(() => expect(faults).toEqual([]))
  afterAll(() => browser?.close())

  it('shows figures, and takes the token out of the address', async () => {
    await shown('#tiles').toMatch(/Hit rate\s+75\.0%.*Requests\s+4\s/s)
    await shown('#sizing').toContain('Cheapest capacity')
    await shown('#top').toContain('/story')
    await shown('#missed').toMatch(/\/story\s+absent 1\s+1/)
    expect(await page.locator('#topology .node').count()).toBe(7)
    expect(await page.locator('#history rect.memory').count()).toBeGreaterThan(0)
    expect(page.url()).toBe(site.fleet.adminUrl)
    expect(await page.evaluate('localStorage.length + sessionStorage.length + document.cookie.length')).toBe(
      0,
    )
    expect(requested.filter((url) => !url.startsWith(site.fleet.adminUrl))).toEqual([])
    expect(site.origin.requests).toHaveLength(1)
  })

  it('shows a tag and a URL that hold markup as text', async () => {
    await page.locator('#top button').click()
    await shown('#inspect output').toContain(MARKUP)
    await submit('#purge', `/search?q=${MARKUP}`)
    await shown('#purge output').toContain(`/search?q=${MARKUP}`)
    await submit('#inspect', '<script>')
    await shown('#inspect output').toContain('url is "<script>"')
    expect(await page.locator('body :is(script, img)').count()).toBe(0)
    expect(await page.title()).toBe('Shoal')
  })

  it('purges a URL', async () => {
    site.origin.serve(cacheable('new'), '/story')
    await submit('#purge', `${site.fleet.url}/story`)
    await shown('#purge output').toMatch(/Purged: 1 item.*\/story/s)
    expect((await site.get('/story')).text).toBe('new')
  })

  it('warms URLs, and says which it could not', async () => {
    const path = site.origin.serve(cacheable('soon'))
    await submit('#warm', `${path}\n/missing`)
    await shown('#warm output').toMatch(/Warmed 1 of 2 URLs.*the origin answered 404/s)
    expect(await holdersOf(site, path)).toHaveLength(7)
  })

  it('fits a phone, and shows an unreachable shield', async () => {
    await site.controls.inject({ objects: 'shield/oc/*', mode: 'fail' })
    await page.setViewportSize({ width: 360, height: 740 })
    await open()
    await shown('#alerts').toContain('shield/oc/0')
    await shown('#topology').toMatch(/oc\s+unreachable/)
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360)
  })

  it('asks for the token when the link has none, and again when it is wrong', async () => {
    await open('')
    await submit('#sign-in', 'wrong')
    await shown('#sign-in output').toBe('the admin token is wrong')
    expect(await page.locator('main').isVisible()).toBe(false)
    await submit('#sign-in', site.fleet.adminToken)
    await shown('#tiles').toContain('Hit rate')
  })
})
