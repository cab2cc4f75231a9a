import { describe, expect, test } from 'vitest'
import { send } from '../support/client.ts'
import { EDITOR, PURGE_TOKEN, useApplication } from './application.ts'
import {
  BYPASS,
  expectAssetsToHit,
  expectCrowdToHit,
  expectEditEverywhere,
  expectKeptApart,
  expectNoLeak,
  HIT,
  stored,
  trailOf,
} from './checks.ts'
import { startDjango } from './django.ts'

const SIGNED_IN = /Marlin/

const tokenOf = async ({ context }) =>
  (await context.cookies()).find(({ name }) => name === 'csrftoken').value

// These tests are one story, and run in order.
describe('Django', () => {
  const app = useApplication({ preset: 'django' }, startDjango)
  let editor

  test('six visitors with analytics cost one fetch for each page', () => {
    const paths = ['/', '/about/', '/coral/', '/fish/', '/tides/']
    return expectCrowdToHit(app, Object.fromEntries(paths.map((path) => [path, `This is ${path}.`])))
  })

  test('each visitor has a CSRF token that lasts, and it stops no hit', async () => {
    const visitors = [await app.visitor('AMS'), await app.visitor('AMS')]
    const tokens = []
    for (const visitor of visitors) {
      await visitor.page.goto('/contact/')
      const token = await tokenOf(visitor)
      expect(trailOf(await visitor.page.goto('/contact/'))).not.toMatch(HIT)
      expect(await tokenOf(visitor)).toBe(token)
      expect(trailOf(await visitor.page.goto('/coral/'))).toMatch(HIT)
      tokens.push(token)
    }
    expect(tokens[0]).not.toBe(tokens[1])
  })

  test('a message is shown once, and only to the visitor who sent the form', async () => {
    const writer = await app.visitor('AMS')
    await writer.page.goto('/contact/')
    await writer.page.getByRole('textbox').fill('Dory')
    await writer.page.getByRole('button', { name: 'Send' }).click()
    await writer.page.getByText('Thank you, Dory').waitFor()
    await expectNoLeak(app, writer, /Dory/)
    expect(await writer.read('/about/')).not.toContain('Dory')
  })

  test('a waiting message is not hidden by a stored page', async () => {
    const writer = await app.visitor('AMS')
    await writer.page.goto('/contact/')
    await writer.page.getByRole('textbox').fill('Bruce')
    await writer.page.evaluate(() =>
      fetch('', { method: 'POST', body: new FormData(document.forms[0]), redirect: 'manual' }).then(() => {}),
    )
    expect(await writer.read('/coral/')).toContain('Thank you, Bruce')
  })

  test("pages are in the browser's language, or in the one that a visitor chose", async () => {
    expect(await stored(app, '/fish/', 'AMS', { 'accept-language': 'fr' })).toContain('Connexion')
    const reader = await app.visitor('AMS')
    await reader.page.goto('/contact/')
    await reader.page.getByRole('button', { name: 'Deutsch' }).click()
    await reader.page.getByText('Anmelden').waitFor()
    // Before 4.0, Django notes the choice in a session as well.
    await reader.context.clearCookies({ name: 'sessionid' })
    await expectKeptApart(app, reader, '/fish/', /Anmelden/)
    expect(trailOf(await reader.page.goto('/fish/'))).toMatch(HIT)
    expect(await (await app.visitor('AMS')).read('/fish/')).toContain('Log in')
  })

  test('the editor signs in under a language prefix, and gets her own pages and files', async () => {
    editor = await app.visitor('AMS')
    const { page } = editor
    expect(trailOf(await page.goto('/admin/'))).toMatch(BYPASS)
    await page.getByLabel('Username').fill(EDITOR.name)
    await page.getByLabel('Password').fill(EDITOR.password)
    await page.getByRole('button', { name: 'Log in' }).click()
    await page.waitForURL('/en/admin/')
    for (const path of ['/', '/wrecks/']) await expectKeptApart(app, editor, path, SIGNED_IN)
    expect(await editor.read('/media/staff.svg')).toContain('<svg')
    expect((await app.get('/media/staff.svg')).status).toBe(302)
  })

  test('her assets are hits', () => expectAssetsToHit(app, editor, '/en/admin/', SIGNED_IN))

  test('her edit is seen everywhere after a PURGE', async () => {
    const { page } = editor
    await page.goto('/en/admin/flatpages/flatpage/')
    await page.getByRole('link', { name: '/tides/' }).click()
    await page.getByLabel('Content').fill('The tide is out.')
    await expectEditEverywhere(app, ['/tides/'], 'The tide is out.', async () => {
      await page.getByRole('button', { name: 'Save', exact: true }).click()
      await page.getByText('was changed successfully').waitFor()
      const headers = { authorization: `Bearer ${PURGE_TOKEN}` }
      expect((await send(`${app.url}/tides/`, { method: 'PURGE', headers })).status).toBe(200)
    })
  })

  test('nothing that she was sent reaches an anonymous visitor', () => expectNoLeak(app, editor, SIGNED_IN))

  test('once she signs out, she gets hits', async () => {
    await editor.page.goto('/en/admin/logout/')
    await (await app.visitor('AMS')).read('/coral/')
    const reply = await editor.page.goto('/coral/')
    expect(trailOf(reply)).toMatch(HIT)
    expect(await reply.text()).not.toMatch(SIGNED_IN)
  })
})
