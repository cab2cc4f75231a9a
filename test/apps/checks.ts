import { expect } from 'vitest'
import { eventually, MAX_LAG } from '../support/fleet.ts'
import { COLOS } from './application.ts'

// What every application must show.

export const HIT = /; hit/
export const BYPASS = /fwd=bypass/

const ASSET_KINDS = ['stylesheet', 'script', 'font', 'image']

export const trailOf = (reply) => reply.headers()['cache-status']

function analyticsCookies(id) {
  const values = {
    _ga: `GA1.1.${id}.1700000000`,
    _ga_4XK2PZ81QD: `GS2.1.s${id}`,
    _fbp: `fb.1.1700000000.${id}`,
    _hjSessionUser_31415: `user-${id}`,
    OptanonConsent: `consentId=${id}`,
  }
  return Object.entries(values).map(([name, value]) => ({ name, value }))
}

function withCampaign(path, id) {
  return `${path}${path.includes('?') ? '&' : '?'}utm_source=letter-${id}&gclid=g${id}&fbclid=f${id}`
}

/** Six visitors, each in a data centre and with analytics of their own, read five pages: a path and its text. */
export async function expectCrowdToHit(app, pages) {
  const before = app.originLog().length
  const trails = []
  for (const [id, colo] of COLOS.entries()) {
    const { context, page } = await app.visitor(colo, analyticsCookies(id))
    for (const [path, text] of Object.entries(pages)) {
      const reply = await page.goto(withCampaign(path, id))
      expect(reply.status(), path).toBe(200)
      expect(await reply.text(), path).toContain(text)
      expect(trailOf(reply)).toContain(`shoal-edge-${colo}`)
      trails.push(trailOf(reply))
    }
    await context.close()
  }
  expect(trails).toHaveLength(30)
  const misses = trails.filter((trail) => !HIT.test(trail))
  expect(misses.length, misses.join('\n')).toBeLessThanOrEqual(5)
  const logged = () => app.originLog().slice(before)
  const fetched = () => logged().filter(({ url }) => url in pages)
  await eventually(() => fetched().length).toBe(misses.length)
  expect(fetched().filter(({ cookie }) => cookie !== '')).toEqual([])
  expect(logged().filter(({ url }) => url.includes('gclid'))).toEqual([])
}

/** Opens a page in two new browsers with a visitor's cookies. The second must get every asset from the cache. */
export async function expectAssetsToHit(app, { context }, path, ownText) {
  const load = async (colo) => {
    const visitor = await app.visitor(colo, await context.cookies())
    const reply = await visitor.page.goto(path, { waitUntil: 'networkidle' })
    expect(await reply.text()).toMatch(ownText)
    await visitor.context.close()
    return visitor.replies.filter(
      (each) => ASSET_KINDS.includes(each.request().resourceType()) && each.url().startsWith(app.url),
    )
  }
  const loaded = (await load('AMS')).map((asset) => asset.url())
  const assets = (await load('SYD')).filter((asset) => loaded.includes(asset.url()))
  expect(assets.length).toBeGreaterThan(1)
  for (const asset of assets) {
    expect(asset.status(), asset.url()).toBe(200)
    expect(trailOf(asset), asset.url()).toMatch(HIT)
  }
}

/** Repeats a visitor's requests with all their headers but the cookies, in her data centre and in another. */
export async function expectNoLeak(app, { replies }, personal) {
  const reads = replies
    .map((reply) => reply.request())
    .filter((each) => each.method() === 'GET' && each.url().startsWith(app.url))
    .filter((each) => !ASSET_KINDS.includes(each.resourceType()))
  expect(reads.length).toBeGreaterThan(0)
  for (const read of reads) {
    const sent = Object.entries(read.headers()).filter(([name]) => !/^(cookie|shoal-colo|if-.*)$/.test(name))
    for (const colo of ['AMS', 'SYD']) {
      const { text, cookies } = await app.get(read.url(), colo, Object.fromEntries(sent))
      expect(text, read.url()).not.toMatch(personal)
      expect(cookies.join(), read.url()).not.toMatch(personal)
    }
  }
}

/** Makes sure that there is a copy for anonymous visitors, and gives its text. */
export async function stored(app, path, colo, headers) {
  await app.get(path, colo, headers)
  const { cacheStatus, text } = await app.get(path, colo, headers)
  expect(cacheStatus, path).toMatch(HIT)
  return text
}

/** A visitor gets her own page before there is a copy and after, and the copy is not hers. */
export async function expectKeptApart(app, visitor, path, personal) {
  expect(await visitor.read(path), path).toMatch(personal)
  expect(await stored(app, path), path).not.toMatch(personal)
  expect(await visitor.read(path), path).toMatch(personal)
}

/** Every data centre holds the pages, and shows `text` at its first request once `purge.maxLag` has passed. */
export async function expectEditEverywhere(app, paths, text, edit) {
  const places = COLOS.flatMap((colo) => paths.map((path) => [path, colo]))
  for (const [path, colo] of places) expect(await stored(app, path, colo), path).not.toContain(text)
  const before = app.purges.length
  await edit()
  // Next.js does not wait long for its purge.
  await eventually(() => app.purges.length).toBeGreaterThan(before)
  expect(app.purges.filter(({ status }) => status !== 200)).toEqual([])
  await app.site.controls.advance(MAX_LAG)
  for (const [path, colo] of places)
    expect((await app.get(path, colo)).text, `${path} at ${colo}`).toContain(text)
}
