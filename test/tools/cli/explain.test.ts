import { gzipSync } from 'node:zlib'
import { parse } from 'smol-toml'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { recognise } from '../../../src/tools/cli/applications.ts'
import { run as runExplain } from '../../../src/tools/cli/explain.ts'
import { run, SHOAL } from '../../support/command.ts'
import { administer, configure, edgesAt, eventually, idle, inspect } from '../../support/fleet.ts'
import { cacheable, startOrigin } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const SECRET = 'hunter2'
const rules = [
  { path: '/ruled', defaultTtl: '5m', dropCookies: ['_ga'], keyCookies: ['lang'], ignoreQuery: ['utm_*'] },
  { path: '/ruled', bypassCookies: ['session'], unkeyedQuery: ['ref'] },
  { path: '/signed', setRequestHeaders: { 'x-key': { secret: 'ORIGIN_KEY' } } },
  { path: '/unsigned', setRequestHeaders: { 'x-key': { secret: 'LOST_KEY' } } },
  { path: '/lax/*', bypassCookies: ['session'] },
  { path: '/reckless/*', shareEvenIfPersonal: true },
]
const site = useSite(
  { topology: { preset: 'single' }, rules },
  { ...edgesAt('AMS'), secrets: { ORIGIN_KEY: SECRET } },
)

const HTML = { 'content-type': 'text/html' }
const WORDPRESS = { ...HTML, link: '<https://a.test/wp-json/>; rel="https://api.w.org/"' }
const page = (headers, path, status) => site.origin.serve({ status, headers, body: 'page' }, path)

async function printed(path, ...args) {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  onTestFinished(() => vi.restoreAllMocks())
  await runExplain([site.fleet.url + path, '--token', site.fleet.adminToken, ...args])
  return log.mock.lastCall[0]
}

const explain = async (path, ...args) => JSON.parse(await printed(path, '--json', ...args))

describe('the facts', () => {
  it('are the rules, the key, each cookie and parameter, and the lifetime with its giver', async () => {
    page({}, '/ruled')
    const text = await printed(
      '/ruled?utm_id=1&ref=2&p=3',
      '--cookie',
      `_ga=1; lang=${SECRET}`,
      '-H',
      'Cookie: x=1',
    )
    expect(text).toMatch(/^Rules +rules\[0\] for \/ruled: defaultTtl, .*\n +rules\[1\] /m)
    expect(text).toMatch(/^Key +http:.*\/ruled\?p=3\n +cookies=\w+$/m)
    for (const line of [
      '_ga: dropped',
      'lang: sent to the origin, and in the key',
      'x: sent to the origin; taken not to matter',
      'utm_id: left out of the key',
      'ref: sent to the origin, but not in the key',
      '5 min, from defaultTtl in rules[0], for anonymous requests',
      'a hit, once it has been fetched',
      'shared with other visitors although the origin was sent x',
    ])
      expect(text).toContain(line)
    expect(text).not.toContain(SECRET)
    expect(site.origin.seen('/ruled').map(({ url }) => url)).toEqual(['/ruled?ref=2&p=3'])
  })

  it('leave the cache and the settings as they were', async () => {
    const path = site.origin.serve(cacheable('old'))
    await explain(path)
    await explain(page({}))
    expect((await inspect(site, path)).enam).toMatchObject({ count: 0, copies: [] })
    expect((await administer(site, 'GET', 'settings')).overrides).toEqual({})
    expect((await site.get(path)).cacheStatus).toContain('fwd=miss')
    site.origin.serve({ body: 'mine', headers: { 'cache-control': 'private' } }, path)
    await eventually(async () => (await explain(path)).held?.use).toBe('fresh')
    expect(await explain(path)).toMatchObject({ verdict: 'hit', notes: [expect.stringContaining('private')] })
    expect((await site.get(path)).text).toBe('old')
  })

  it("hold no secret's value, even if the origin repeats it, and name one that is missing", async () => {
    site.origin.serve(({ headers: { 'x-key': key } }) => {
      return { headers: { ...HTML, etag: `"${key}"`, 'x-echo': key, 'set-cookie': `id=${key}` }, body: key }
    }, '/signed')
    expect(await printed('/signed', '--json')).not.toContain(SECRET)
    expect(site.origin.seen('/signed')[0].headers['x-key']).toBe(SECRET)
    expect(await printed('/unsigned')).toContain('the secret LOST_KEY')
    const { checks } = await administer(site, 'POST', 'check')
    expect(checks.at(-1)).toEqual({
      name: 'Secrets',
      ok: false,
      detail: expect.stringMatching(/^the secret LOST_KEY[^;]*$/),
    })
  })
})

describe('the change', () => {
  const LASTING = { 'cache-control': 'max-age=60' }

  it.each([
    [{}, '', [], 'no-lifetime', { defaultTtl: '10m' }],
    [{ etag: '"a"', 'cache-control': 'max-age=0' }, '', [], 'no-lifetime', { ttl: '10m' }],
    [{ ...LASTING, age: '600' }, '', [], 'born-stale', { ttl: '10m' }],
    [{ 'content-type': 'image/png' }, '', [], 'no-lifetime', { defaultTtl: '10m', dropCookies: ['*'] }],
    [{ 'x-accel-expires': '60' }, '', [], 'no-lifetime', { defaultTtl: '10m' }],
    [
      { 'x-accel-expires': '60', vary: 'Cookie' },
      '',
      [],
      'no-lifetime',
      { lifetimeHeaders: ['x-accel-expires'], dropCookies: expect.arrayContaining(['_ga']) },
    ],
    [{ ...LASTING, vary: 'Cookie' }, '', [], 'vary-cookie', { dropCookies: expect.arrayContaining(['_ga']) }],
    [{ ...LASTING, vary: 'User-Agent' }, '', [], 'vary-user-agent', { deviceClass: true }],
    [LASTING, '?utm_id=1&gclid&p=1', [], 'campaign', { ignoreQuery: ['utm_*', 'gclid'] }],
    [
      {},
      '',
      ['--cookie', 'OptanonConsent=1'],
      'cookie',
      { dropCookies: ['OptanonConsent'], defaultTtl: '10m' },
    ],
  ])('for %j%s %j is a rule that makes a real hit', async (headers, query, args, reason, fields) => {
    const path = page(headers)
    const { reasons, change } = await explain(path + query, ...args)
    expect(reasons[0].reason).toBe(reason)
    const { path: _, ...suggested } = Object.assign({}, ...change.after)
    expect(suggested).toEqual(fields)
    await configure(site, { extraRules: change.after })
    onTestFinished(() => configure(site, { extraRules: null }))
    const visit = (n) => {
      const headers = { cookie: [`_ga=${n}`, ...args.slice(1)].join('; '), 'user-agent': `Browser/${n}` }
      return site.get(path + query.replace('id=1', `id=${n}`), { headers })
    }
    await visit(1)
    const fetches = site.origin.count(path)
    expect([(await visit(2)).text, site.origin.count(path)]).toEqual(['page', fetches])
  })

  it('is none for a hit, though a header that splits its copies gets a note', async () => {
    expect(await explain(page({ ...LASTING, vary: 'rsc, Accept-Language' }))).toMatchObject({
      verdict: 'hit',
      notes: ['Each value of accept-language has its own copy; a rule with languages folds them to a few.'],
    })
  })

  it('is printed as TOML that can be pasted', async () => {
    const path = page({}, '/lax/moved', 301)
    const [toml] = /^# After[\s\S]*?\n\n/m.exec(await printed(path))
    expect(parse(toml).vars.SHOAL.rules).toEqual([
      { path, defaultTtlByStatus: { 301: '10m' }, unknownCookiesMatter: true },
    ])
  })

  it("is the application's preset, which a compressed page may show", async () => {
    const body = gzipSync('<link href="/wp-content/a.css">')
    const path = site.origin.serve({ headers: { ...HTML, 'content-encoding': 'gzip' }, body })
    const { change } = await explain(`${path}?utm_id=1`, '--cookie', 'wordpress_test_cookie=1')
    expect(change).toEqual({ preset: 'wordpress', after: [], origin: [] })
  })

  it('is made at the origin where no rule can help', async () => {
    const { change } = await explain(page({ 'cache-control': 'no-cache', 'set-cookie': '_fbp=1' }))
    expect(change.origin).toEqual([
      expect.stringContaining('Set _fbp from'),
      expect.stringContaining('in place of no-cache'),
    ])
    expect(change.after).toMatchObject([{ ttl: '10m' }])
  })

  it("keeps signed-in visitors apart where a cookie alone kept the origin's lifetime from applying", async () => {
    const { change } = await explain(page({ ...LASTING, 'set-cookie': '_fbp=1' }))
    expect(change.origin.at(-1)).toContain('Add Cookie to Vary')
  })

  it.each([
    [{ 'cache-control': 'private, max-age=60' }, undefined, []],
    [{ ...WORDPRESS, 'cache-control': 'no-store' }, undefined, []],
    [{ ...LASTING, 'set-cookie': ['_ga=1', 'PHPSESSID=1'] }, undefined, []],
    [{}, undefined, ['--cookie', 'session=1; OptanonConsent=1']],
    [{}, undefined, ['-H', 'Authorization: Basic eA==']],
    [{}, undefined, ['-H', 'X-Api-Key: 1']],
    [{ 'content-type': 'image/png', etag: '"a"' }, undefined, ['--cookie', 'session=1']],
    [{ ...HTML, 'x-amz-request-id': '1' }, undefined, ['--cookie', 'session=1']],
    [{}, '/lax/account', ['--cookie', 'unlisted_session=1']],
    [{}, '/lax/account', ['--cookie', 'session=1']],
    [WORDPRESS, undefined, ['--cookie', 'wordpress_logged_in_1=1']],
    [WORDPRESS, '/cart', []],
    [{ ...WORDPRESS, 'x-accel-expires': '0' }, undefined, []],
  ])('is none for %j at %s with %j, which is rightly private', async (headers, path, args) => {
    const found = await explain(page(headers, path), ...args)
    expect([found.verdict, found.rightlyPrivate, found.change]).toEqual(['miss', true, undefined])
    expect(found.advice).not.toMatch(/stripSetCookie|shareEvenIfPersonal/)
  })

  it('is none where a lifetime would be shared with all, or for a temporary redirect', async () => {
    for (const path of [page(WORDPRESS, '/reckless/a'), page({ location: '/login' }, undefined, 302)]) {
      const { verdict, change } = await explain(path)
      expect([verdict, change]).toEqual(['miss', undefined])
    }
  })
})

describe('bad input', () => {
  it('is refused by name, and reaches no other server', async () => {
    const other = await startOrigin()
    onTestFinished(() => other.stop())
    for (const [body, detail] of [
      [{}, 'url is wrong'],
      [{ url: `${other.url}/` }, 'not within a configured host'],
      [{ url: '/', headers: { a: 'b\nc' } }, 'headers.a is wrong; expected a text of one line'],
      [
        { url: '/', headers: { authorization: `Bearer ${site.fleet.adminToken}` } },
        'never sent to the origin',
      ],
      [{ url: '/', others: Array(9).fill({ url: '/' }) }, 'at most 8'],
      [{ url: '/', trial: { after: [{ origin: other.url }] } }, 'change an origin'],
      [{ url: '/', trial: { after: [{ ttl: 'long' }] } }, 'ttl is "long"'],
    ]) {
      const { status, json } = await site.admin('POST', 'explain', body)
      expect([status, json.detail]).toEqual([400, expect.stringContaining(detail)])
    }
    expect(other.requests).toEqual([])
    const env = { SHOAL_ADMIN_TOKEN: site.fleet.adminToken, SHOAL_URL: '' }
    const { status, stderr } = await run([...SHOAL, 'explain', `${other.url}/a`], { env })
    expect([status, stderr]).toEqual([1, expect.stringContaining('is not sent the token')])
    expect(other.requests.map(({ headers }) => headers.authorization)).toEqual([undefined])
    await expect(printed('/', '-H', 'no colon')).rejects.toThrow('--header has no name')
  })
})

it('the paths that miss most have no query, and outlast a shield that is unloaded', async () => {
  const path = page({ 'cache-control': 'private' })
  for (const n of [1, 2, 3]) await site.get(`${path}?token=${SECRET}${n}`)
  const missed = async () => (await administer(site, 'GET', 'stats')).missed
  await eventually(async () => (await missed())[0]).toMatchObject({
    path,
    misses: 3,
    reasons: { private: 3 },
  })
  const before = await missed()
  expect(JSON.stringify(before)).not.toContain(SECRET)
  await idle(site)
  await site.controls.unload('shield/enam/0')
  expect(await missed()).toEqual(before)
})

it.each([
  [{ 'x-powered-by': 'Next.js' }, ['/wp-content/'], 'nextjs'],
  [{}, ['content="MediaWiki'], 'mediawiki'],
  [
    { 'x-frame-options': 'DENY', 'referrer-policy': 'same-origin', 'x-content-type-options': '' },
    [],
    'django',
  ],
  [{ ...HTML, etag: '"65a1-2f"', 'last-modified': '' }, [], 'static'],
  [{ 'content-type': 'text/css', etag: '"65a1-2f"', 'last-modified': '' }, [], undefined],
  [HTML, [], undefined],
])('a reply with %j and %j is taken for %s', (headers, marks, preset) => {
  expect(recognise({ status: 200, headers, marks, setCookies: [] })).toBe(preset)
})
