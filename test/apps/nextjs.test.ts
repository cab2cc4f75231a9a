import { describe, expect, test } from 'vitest'
import { eventually } from '../support/fleet.ts'
import { COLOS, useApplication } from './application.ts'
import {
  expectAssetsToHit,
  expectCrowdToHit,
  expectEditEverywhere,
  expectKeptApart,
  expectNoLeak,
  HIT,
  stored,
  trailOf,
} from './checks.ts'
import { startNextjs } from './nextjs.ts'

/** What browsers send for an image, and the best format that each takes. */
const BROWSERS = {
  Chrome: ['image/avif,image/webp,image/apng,image/svg+xml,image/*,*/*;q=0.8', 'image/avif'],
  Firefox: ['image/avif,image/webp,image/png,image/svg+xml,image/*;q=0.8,*/*;q=0.5', 'image/avif'],
  'Safari 17': [
    'image/webp,image/avif,image/jxl,image/heic,image/heic-sequence,video/*;q=0.8,image/png,image/svg+xml,image/*;q=0.8,*/*;q=0.5',
    'image/avif',
  ],
  'Safari 15': ['image/webp,image/png,image/svg+xml,image/*;q=0.8,video/*;q=0.8,*/*;q=0.5', 'image/webp'],
  'Safari 13': ['image/png,image/svg+xml,image/*;q=0.8,video/*;q=0.8,*/*;q=0.5', 'image/png'],
}

// These tests are one story, and run in order.
describe('Next.js', () => {
  const app = useApplication({ preset: 'nextjs' }, startNextjs)
  let member

  async function submit({ page }, button, text) {
    await page.goto('/desk', { waitUntil: 'networkidle' })
    await page.getByRole('textbox').fill(text)
    await page.getByRole('button', { name: button }).click()
    await page.getByText('Signed in as Marlin.').waitFor()
  }

  /** A new visitor follows a link from the front page. Gives the text, and the replies that it was made from. */
  async function click(colo, name) {
    const { context, page, replies } = await app.visitor(colo)
    const path = `/${name.toLowerCase()}`
    await page.goto('/', { waitUntil: 'networkidle' })
    await page.getByRole('link', { name }).click()
    await page.getByText('Welcome to the reef.').waitFor({ state: 'hidden' })
    const text = await page.getByRole('main').textContent()
    await context.close()
    const used = replies.filter((reply) => new URL(reply.url()).pathname === path)
    expect(used.length).toBeGreaterThan(0)
    for (const reply of used) expect(reply.headers()['content-type']).toContain('text/x-component')
    return { text, trails: used.map(trailOf) }
  }

  test('six visitors with analytics cost one fetch for each page', () =>
    expectCrowdToHit(app, {
      '/': 'Welcome to the reef.',
      '/about': 'We live on a reef.',
      '/news': 'No news yet.',
      '/prices': 'No prices yet.',
      '/tides': 'No tides yet.',
    }))

  test("a browser is not given a page's year of stale-while-revalidate", async () => {
    expect((await app.get('/tides')).headers['cache-control']).toBe('max-age=0')
  })

  test('browsers cost one fetch for each image format', async () => {
    const path = '/_next/image?url=%2Fpicture.png&w=64&q=75'
    for (const colo of COLOS) {
      for (const [name, [accept, type]] of Object.entries(BROWSERS))
        expect((await app.get(path, colo, { accept })).headers['content-type'], name).toBe(type)
    }
    const fetched = () => app.originLog().flatMap(({ url, type }) => (url === path ? [type] : []))
    await eventually(fetched).toEqual(['image/avif', 'image/webp', 'image/png'])
  })

  test('a member signs in with an action, and what reads her cookie is hers alone', async () => {
    expect((await app.get('/account')).text).toContain('Signed out.')
    member = await app.visitor('AMS')
    await submit(member, 'Sign in', 'Marlin')
    for (const path of ['/account', '/api/me']) expect(await member.read(path)).toContain('Marlin')
    expect((await app.get('/api/me')).text).not.toBe((await app.get('/api/me')).text)
    await expectNoLeak(app, member, /Marlin/)
  })

  test('a static page that middleware guards stays guarded', async () => {
    const reply = await member.page.goto('/members')
    expect(await reply.text()).toContain('pearl')
    expect(reply.headers()['cache-control']).toContain('s-maxage')
    expect((await app.get('/members', 'AMS', { authorization: 'Bearer member' })).text).toContain('pearl')
    await expectNoLeak(app, member, /pearl/)
    const { page } = await app.visitor('AMS')
    await page.goto('/', { waitUntil: 'networkidle' })
    await page.getByRole('link', { name: 'Members' }).click()
    await page.waitForURL('/desk')
  })

  test('her scripts, styles and images are hits', () =>
    expectAssetsToHit(app, member, '/gallery', /A picture/))

  test('draft mode shows the draft to its editor alone', async () => {
    const editor = await app.visitor('AMS')
    await editor.page.goto('/api/draft')
    await expectKeptApart(app, editor, '/news', /A draft/)
    expect((await click('AMS', 'News')).text).toBe('No news yet.')
  })

  // One link is prefetched, and the other is not.
  test.each([
    { call: 'revalidatePath', link: 'News', text: 'The whales are back.' },
    { call: 'revalidateTag', link: 'Prices', text: 'Kelp is cheap.' },
  ])('$call reaches page loads and link clicks everywhere', async ({ link, text }) => {
    const name = link.toLowerCase()
    await click('AMS', link)
    for (const colo of COLOS) {
      const before = await click(colo, link)
      expect(before.text).toBe(`No ${name} yet.`)
      for (const trail of before.trails) expect(trail).toMatch(HIT)
    }
    await expectEditEverywhere(app, [`/${name}`], text, () => submit(member, `Save ${name}`, text))
    for (const colo of COLOS) expect((await click(colo, link)).text, colo).toBe(text)
    expect(await stored(app, `/${name}`)).toContain(text)
  })
})
