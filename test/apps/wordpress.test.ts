import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { launchBrowser } from '../support/browser.ts'
import { send } from '../support/client.ts'
import { PATIENTLY, startDev } from '../support/command.ts'
import { eventually } from '../support/fleet.ts'
import { AUTHOR, installWordPress, startWordPress } from './wordpress.ts'

/** WordPress's pages name avatars and emoji on other sites. */
const LOOPBACK_ONLY = '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'
const SIGNED_IN = /wpadminbar|Howdy|action=logout|_wpnonce|marlin@example\.com/
const HIT = /; hit/

let browser
let wordpress
let shoal
let author
let postUrl

/** A browser with no cookies and an empty cache, whose requests reach one data centre. */
async function visitorAt(colo) {
  const context = await browser.newContext({ baseURL: shoal.url, extraHTTPHeaders: { 'shoal-colo': colo } })
  const page = await context.newPage()
  const replies = []
  page.on('response', (reply) => replies.push(reply))
  return { context, page, replies }
}

const trailOf = (reply) => reply.headers()['cache-status']
const assetsOf = ({ replies }) => replies.filter((reply) => /\.(css|js|woff2|ttf)(\?|$)/.test(reply.url()))

/** An anonymous request. WordPress varies by coding, so with another than Chromium's it could never get her copy. */
async function get(path, colo) {
  const sent = { 'shoal-colo': colo, 'accept-encoding': 'gzip, deflate, br, zstd' }
  const reply = await fetch(new URL(path, shoal.url), { headers: sent, redirect: 'manual' })
  const headers = Object.fromEntries(reply.headers)
  const cookies = reply.headers.getSetCookie()
  return {
    status: reply.status,
    headers,
    cookies,
    cacheStatus: headers['cache-status'],
    text: await reply.text(),
  }
}

async function administer(method, route, body) {
  const headers = { authorization: `Bearer ${shoal.adminToken}` }
  const reply = await send(`${shoal.url}/_shoal/${route}`, { method, headers, body: JSON.stringify(body) })
  expect(reply.status, reply.text).toBe(200)
}

beforeAll(async () => {
  wordpress = await startWordPress()
  shoal = await startDev(['--origin', wordpress.url, '--route', ...PATIENTLY])
  await installWordPress(shoal.url, 'The reef')
  browser = await launchBrowser([LOOPBACK_ONLY])
  author = await visitorAt('AMS')
})

afterAll(async () => {
  await browser?.close()
  await shoal?.stop()
  await wordpress?.stop()
})

// These tests are one story, and run in order.
describe('WordPress on a route, with no settings', () => {
  test('a visitor reads the front page and a post, and the next gets the assets from the cache', async () => {
    const [first, next] = [await visitorAt('AMS'), await visitorAt('AMS')]
    for (const { page } of [first, next]) {
      await page.goto('/')
      expect(await page.title()).toBe('The reef')
      await page.getByRole('link', { name: 'Hello world!' }).click()
      await page.getByText('Leave a Reply').waitFor()
      await page.waitForLoadState()
      expect(await page.content()).not.toContain(wordpress.url)
    }
    expect(assetsOf(next).length).toBeGreaterThan(2)
    for (const asset of assetsOf(next)) expect(trailOf(asset), asset.url()).toMatch(HIT)
  })

  test('the author logs in, and gets her own front page', async () => {
    const { page } = author
    await page.goto('/wp-admin/')
    // The form moves the focus from a timer, which would send the password to the wrong field.
    await page.locator('#user_login:focus').fill(AUTHOR.login)
    await page.locator('#user_pass').fill(AUTHOR.password)
    await page.locator('#wp-submit').click()
    await page.waitForURL('/wp-admin/')
    expect(await (await page.goto('/')).text()).toContain('Howdy')
  })

  test('she publishes in the block editor, and a visitor in another data centre reads the post', async () => {
    const { page } = author
    await page.goto('/wp-admin/post-new.php')
    await page
      .getByRole('dialog')
      .getByRole('button', { name: /^Close/ })
      .click()
    await page.getByRole('textbox', { name: 'Add title' }).fill('High tide')
    await page.keyboard.press('Enter')
    await page.keyboard.type('The water is warm.')
    await page.getByRole('button', { name: 'Publish', exact: true }).click()
    const panel = page.getByRole('region', { name: 'Editor publish' })
    await panel.getByRole('button', { name: 'Publish', exact: true }).click()
    postUrl = await panel.getByRole('link', { name: 'View Post' }).getAttribute('href')
    expect(new URL(postUrl).origin).toBe(shoal.url)

    const reply = await (await visitorAt('SYD')).page.goto(postUrl)
    expect(trailOf(reply)).toContain('shoal-edge-SYD')
    expect(await reply.text()).toContain('The water is warm.')
    expect(await reply.text()).not.toMatch(SIGNED_IN)
    expect((await get('/', 'SYD')).text).toContain('High tide')
  })
})

// WordPress gives its pages no lifetime, so only now are any stored, and could one leak.
describe('with a default lifetime', () => {
  test('pages become hits', async () => {
    await administer('PATCH', 'settings', { extraRules: [{ defaultTtl: '1h' }] })
    for (const colo of ['AMS', 'SYD'])
      await eventually(async () => (await get('/?s=reef', colo)).cacheStatus, 250).toMatch(HIT)
  })

  test('nothing that she was sent reaches an anonymous visitor', async () => {
    const { page, replies } = author
    // She asks first, so that hers would be the copies if any were stored.
    for (const path of ['/', postUrl, '/?s=tide', '/wp-admin/profile.php'])
      expect(await (await page.goto(path)).text()).toMatch(SIGNED_IN)
    // WordPress makes a draft privacy policy as it is installed.
    expect((await page.goto('/?page_id=3')).status()).toBe(200)
    const assets = assetsOf(author)
    const hers = replies.filter((reply) => reply.request().method() === 'GET' && !assets.includes(reply))
    const urls = new Set(hers.map((reply) => reply.url()).filter((url) => url.startsWith(shoal.url)))
    expect([...urls].filter((url) => /wp-json|rest_route/.test(url))).not.toEqual([])
    for (const colo of ['AMS', 'SYD']) {
      for (const url of urls) {
        const [reply, direct] = await Promise.all([
          get(url, colo),
          send(url.replace(shoal.url, wordpress.url), { headers: { host: new URL(shoal.url).host } }),
        ])
        expect(reply.status, url).toBe(direct.status)
        expect(reply.cookies.join(), url).not.toContain(AUTHOR.login)
        // Scripts and styles name the toolbar for everyone.
        if (/html|json/.test(reply.headers['content-type'])) expect(reply.text, url).not.toMatch(SIGNED_IN)
      }
      expect((await get('/?page_id=3', colo)).status).toBe(404)
    }
  })

  test('a stored page is a hit for visitors but never for her, and a purge brings her edit', async () => {
    const { page } = author
    expect((await get(postUrl, 'SYD')).cacheStatus).toMatch(HIT)
    expect(await (await page.goto(postUrl)).text()).toContain('Howdy')
    await page.getByRole('link', { name: 'Edit Post' }).click()
    await page.getByRole('textbox', { name: 'Add title' }).fill('Low tide')
    await page.getByRole('button', { name: 'Update', exact: true }).click()
    await page.getByText('Post updated.').first().waitFor({ state: 'attached' })
    expect((await get(postUrl, 'SYD')).text).toContain('High tide')
    await administer('POST', 'purge', { urls: [postUrl] })
    await eventually(async () => (await get(postUrl, 'SYD')).text, 250).toContain('Low tide')
  })
})
