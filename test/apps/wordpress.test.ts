import { describe, expect, test } from 'vitest'
import { EDITOR, useApplication } from './application.ts'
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
import { startWordPress } from './wordpress.ts'

const SIGNED_IN = /wpadminbar|Howdy|action=logout|marlin@example\.com|wordpress_logged_in_\w+=Marlin/
const DRAFT = /Not ready to be read/

async function signIn(app, base = '') {
  const author = await app.visitor('AMS')
  const { page } = author
  await page.goto(`${base}/wp-admin/`)
  // The form moves the focus from a timer, which would send the password to the wrong field.
  await page.locator('#user_login:focus').fill(EDITOR.name)
  await page.locator('#user_pass').fill(EDITOR.password)
  await page.locator('#wp-submit').click()
  await page.waitForURL(`${base}/wp-admin/`)
  return author
}

// The tests of each block are one story, and run in order.
describe('WordPress', () => {
  const app = useApplication({ preset: 'wordpress' }, startWordPress)
  let author

  test('six visitors with analytics cost one fetch for each page', () =>
    expectCrowdToHit(app, {
      '/': 'The reef',
      '/hello-world/': 'Leave a Reply',
      '/wp-tips/': 'Keep your fins dry.',
      '/about/': 'We live on a reef.',
      '/category/uncategorized/': 'WP tips',
    }))

  test('feeds, searches and canonical redirects are stored', async () => {
    expect(await stored(app, '/feed/')).toContain('<title>WP tips</title>')
    expect(await stored(app, '/?s=fins')).toContain('WP tips')
    expect(await stored(app, '/?s=welcome')).not.toContain('WP tips')
    await stored(app, '/about?utm_source=first')
    const { headers } = await app.get('/about?utm_source=second')
    expect(headers.location).toBe(`${app.url}/about/?utm_source=second`)
  })

  test.each([
    '/wp-login.php',
    '/wp-signup.php',
    '/wp-activate.php',
    '/wp-json/wp/v2/posts',
    '/?rest_route=/',
  ])('%s goes past the cache', async (path) => {
    const { status, cacheStatus } = await app.get(path)
    expect(status).toBeLessThan(400)
    expect(cacheStatus).toMatch(BYPASS)
  })

  test('the author signs in, and gets her own pages', async () => {
    author = await signIn(app)
    for (const path of ['/', '/author/marlin/', '/?s=reef'])
      await expectKeptApart(app, author, path, SIGNED_IN)
    expect(await author.read('/?p=14&preview=true')).toMatch(DRAFT)
    expect(await author.read('/?p=14')).toMatch(DRAFT)
    expect(await author.read('/wp-admin/profile.php')).toContain(EDITOR.email)
  })

  test('her assets are hits', () => expectAssetsToHit(app, author, '/wp-tips/', SIGNED_IN))

  test('what she publishes in the block editor is seen everywhere', async () => {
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
    await expectEditEverywhere(app, ['/', '/feed/'], 'High tide', async () => {
      await panel.getByRole('button', { name: 'Publish', exact: true }).click()
      await panel.getByRole('link', { name: 'View Post' }).waitFor()
    })
  })

  test('and so is her edit', async () => {
    const { page } = author
    await page.goto('/high-tide/')
    await page.getByRole('link', { name: 'Edit Post' }).click()
    await page.getByRole('textbox', { name: 'Add title' }).fill('Low tide')
    const paths = ['/high-tide/', '/', '/category/uncategorized/', '/?s=water']
    await expectEditEverywhere(app, paths, 'Low tide', async () => {
      await page.getByRole('button', { name: 'Update', exact: true }).click()
      await page.getByText('Post updated.').first().waitFor({ state: 'attached' })
    })
  })

  test('nothing that she was sent reaches an anonymous visitor', async () => {
    expect(author.replies.some((reply) => reply.url().includes('/wp-json/'))).toBe(true)
    await expectNoLeak(app, author, new RegExp(`${SIGNED_IN.source}|${DRAFT.source}`))
  })

  test('once she signs out, the cookies that stay behind do not stop hits', async () => {
    const { page, context } = author
    await page.goto('/about/')
    await page.goto(await page.locator('#wp-admin-bar-logout a').getAttribute('href'))
    expect((await context.cookies()).map(({ name }) => name)).toContain('wordpress_test_cookie')
    await stored(app, '/about/')
    const reply = await page.goto('/about/')
    expect(trailOf(reply)).toMatch(HIT)
    expect(await reply.text()).not.toMatch(SIGNED_IN)
  })

  test('a locked post opens only for the visitor who gave its password', async () => {
    const reader = await app.visitor('AMS')
    await reader.page.goto('/locked/')
    await reader.page.getByLabel('Password:').fill('oyster')
    await reader.page.getByRole('button', { name: 'Enter' }).click()
    await reader.page.getByText('The pearl is under the rock.').waitFor()
    for (const path of ['/locked/', '/category/uncategorized/'])
      await expectKeptApart(app, reader, path, /pearl/)
    await expectNoLeak(app, reader, /pearl/)
  })

  test.each([
    { name: 'Dory', isRemembered: true, path: '/wp-tips/' },
    { name: 'Bruce', isRemembered: false, path: '/hello-world/' },
  ])('only $name sees the details and the held comment of $name', async ({ name, isRemembered, path }) => {
    const commenter = await app.visitor('AMS')
    const { page } = commenter
    // WordPress takes two comments in quick succession from one address for a flood.
    await app.evaluate(`$wpdb->query("UPDATE wp_comments SET comment_date_gmt = '2020-01-01'");`)
    await page.goto(path)
    await page.locator('#comment').fill(`A thought from ${name}`)
    await page.locator('#author').fill(name)
    await page.locator('#email').fill(`${name}@example.com`)
    await page.locator('#wp-comment-cookies-consent').setChecked(isRemembered)
    await page.getByRole('button', { name: 'Post Comment' }).click()
    await page.getByText(`A thought from ${name}`).waitFor()
    if (isRemembered) await expectKeptApart(app, commenter, path, new RegExp(`${name}@example`))
    // The link to a held comment is a secret of its own, so it works for whoever has it, but is not stored.
    else expect((await app.get(page.url())).cacheStatus).toMatch(BYPASS)
    for (const colo of ['AMS', 'SYD']) expect(await stored(app, path, colo)).not.toContain(name)
  })

  test("a plug-in's own session cookie keeps its pages apart", async () => {
    const member = await app.visitor('AMS', [{ name: 'club', value: 'Gill' }])
    for (const path of ['/about/', '/?s=club']) await expectKeptApart(app, member, path, /Club member Gill/)
  })

  test('a change of theme purges everything', () =>
    expectEditEverywhere(app, ['/about/', '/wp-tips/'], 'The lagoon', () =>
      app.evaluate(`update_option('blogname', 'The lagoon'); switch_theme(get_stylesheet());`),
    ))
})

describe('WordPress in a subfolder, with plain permalinks', () => {
  const app = useApplication({ preset: 'wordpress' }, (place) =>
    startWordPress(place, { base: '/blog', permalinks: '' }),
  )

  test('each post has its own copy, and the author gets none of them', async () => {
    expect(await stored(app, '/blog/?p=11')).toContain('Keep your fins dry.')
    expect(await stored(app, '/blog/?page_id=13')).toContain('We live on a reef.')
    const author = await signIn(app, '/blog')
    for (const path of ['/blog/', '/blog/?p=11']) await expectKeptApart(app, author, path, SIGNED_IN)
    await expectAssetsToHit(app, author, '/blog/?p=11', SIGNED_IN)
    await expectNoLeak(app, author, SIGNED_IN)
  })

  test('an edit is seen everywhere', () =>
    expectEditEverywhere(app, ['/blog/', '/blog/?p=11', '/blog/?feed=rss2'], 'Better tips', () =>
      app.evaluate(`wp_update_post(['ID' => 11, 'post_title' => 'Better tips']);`),
    ))
})
