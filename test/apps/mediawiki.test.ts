import { describe, expect, test } from 'vitest'
import { EDITOR, useApplication } from './application.ts'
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
import { startMediaWiki } from './mediawiki.ts'

const SETTINGS = { preset: 'mediawiki', purge: { from: ['127.0.0.1'] } }
const SIGNED_IN = /"wgUserName":"Marlin"|pt-logout|"name":"Marlin"|UserName=Marlin/
const USER_INFO = '/w/api.php?action=query&meta=userinfo&format=json&smaxage=600&maxage=0'
const THUMBNAIL = '/w/thumb.php?f=Badge.png&width=40'

const pages = {
  'Template:Weather': 'The sea is calm.',
  Coral: 'Coral grows slowly. [[File:Badge.png|80px]]',
  Fish: 'Fish swim in shoals. {{Weather}}',
  Tides: 'The tide is in.',
  'Coral/images/plan.png': 'A page, whatever its name.',
  'Coral/skins/vector.css': 'A page, whatever its name.',
  'Coral/load.php': 'A page, whatever its name.',
  'User:Marlin/common.css': 'body { color: #123456 }',
}

async function signIn(app) {
  const editor = await app.visitor('AMS')
  const { page } = editor
  await page.goto('/w/index.php?title=Special:UserLogin&returnto=Coral')
  await page.locator('#wpName1').fill(EDITOR.name)
  await page.locator('#wpPassword1').fill(EDITOR.password)
  await page.locator('#wpLoginAttempt').click()
  await page.waitForURL('/wiki/Coral')
  return editor
}

async function edit({ page }, title, text) {
  await page.goto(`/w/index.php?title=${title}&action=edit`)
  await page.locator('#wpTextbox1').fill(text)
  await page.locator('#wpSummary').fill(text)
  await page.locator('#wpSave').click()
  await page.waitForURL(`/wiki/${title}`)
}

// The tests of each block are one story, and run in order.
describe('MediaWiki', () => {
  const app = useApplication(SETTINGS, (place) => startMediaWiki(place, { pages }))
  let editor

  test('six visitors with analytics cost one fetch for each page', () =>
    expectCrowdToHit(app, {
      '/wiki/Main_Page': 'MediaWiki has been installed',
      '/wiki/Coral': 'Coral grows slowly.',
      '/wiki/Fish': 'The sea is calm.',
      '/wiki/Tides': 'The tide is in.',
      '/wiki/File:Badge.png': 'File history',
    }))

  test('the editor signs in, and gets her own pages, even those that are named like assets', async () => {
    editor = await signIn(app)
    const titles = [
      'Coral',
      'File:Badge.png',
      ...Object.keys(pages).filter((title) => /^Coral\//.test(title)),
    ]
    for (const title of titles) await expectKeptApart(app, editor, `/wiki/${title}`, SIGNED_IN)
  })

  test('the API knows who she is, and does not tell', async () => {
    expect((await app.get(USER_INFO)).text).toContain('"anon"')
    expect(await editor.read(USER_INFO)).toMatch(SIGNED_IN)
  })

  test('her assets are hits, and her own style is for her pages alone', async () => {
    await expectAssetsToHit(app, editor, '/wiki/Coral', SIGNED_IN)
    const colourFor = async ({ page }) => {
      await page.goto('/wiki/Coral')
      return page.evaluate(() => getComputedStyle(document.body).color)
    }
    expect(await colourFor(editor)).toBe('rgb(18, 52, 86)')
    expect(await colourFor(await app.visitor('AMS'))).not.toBe('rgb(18, 52, 86)')
  })

  // The form's redirect outdates the page, so it is the history that shows MediaWiki's purge.
  test('her edit is seen everywhere', () =>
    expectEditEverywhere(
      app,
      ['/wiki/Tides', '/w/index.php?title=Tides&action=history'],
      'The tide is out.',
      () => edit(editor, 'Tides', 'The tide is out.'),
    ))

  test("so is a template's, once the job queue has run", () =>
    expectEditEverywhere(app, ['/wiki/Fish'], 'A storm is coming.', async () => {
      await edit(editor, 'Template:Weather', 'A storm is coming.')
      await app.maintain('runJobs')
    }))

  test('nothing that she was sent reaches an anonymous visitor', () => expectNoLeak(app, editor, SIGNED_IN))

  test('once she signs out, her name stays for the login form, and stops no hit', async () => {
    const { page, context } = editor
    await page.goto('/wiki/Special:UserLogout')
    await page.getByRole('button', { name: 'Submit' }).click()
    await page.getByText('You are now logged out.').waitFor()
    expect(await editor.read('/wiki/Coral')).not.toMatch(SIGNED_IN)
    // The session ends with the browser, and the mark of signing out after a day.
    await context.clearCookies({ name: /_session$|LoggedOut$|^Use|^cpPos/ })
    await stored(app, '/wiki/Main_Page')
    expect(trailOf(await page.goto('/wiki/Main_Page'))).toMatch(HIT)
    await page.goto('/wiki/Special:UserLogin')
    expect(await page.locator('#wpName1').inputValue()).toBe(EDITOR.name)
  })
})

describe('a private MediaWiki', () => {
  const app = useApplication(SETTINGS, (place) => startMediaWiki(place, { pages, isPrivate: true }))

  test('shows its pages and files to a member, and to nobody else', async () => {
    expect((await app.get('/wiki/Coral')).text).toContain('Login required')
    const member = await signIn(app)
    const image = await member.page.locator('.mw-parser-output img').getAttribute('src')
    expect(image).toContain('/img_auth.php/')
    for (const path of [image, THUMBNAIL]) {
      expect((await app.get(path)).status, path).toBe(403)
      expect((await member.page.goto(path)).headers()['content-type'], path).toBe('image/png')
      expect((await app.get(path)).status, path).toBe(403)
    }
    const texts = [
      '/wiki/Coral',
      '/w/api.php?action=parse&page=Coral&format=json&smaxage=600',
      '/w/rest.php/v1/page/Coral',
    ]
    for (const path of texts) expect(await member.read(path), path).toContain('grows slowly')
    await expectNoLeak(app, member, /grows slowly/)
  })
})
