import { describe, expect, it } from 'vitest'
import { edgesAt, purge } from '../../support/fleet.ts'
import { barrier } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const site = useSite(
  {
    http: { credentialHeaders: ['x-shop-*'] },
    rules: [
      { path: '/blog/*', defaultTtl: '10m' },
      { path: '/forced/*', ttl: '10m' },
      { path: '/named/*', defaultTtl: '10m', bypassCookies: ['session'] },
      { path: '/keyed/*', defaultTtl: '10m', keyHeaders: ['x-api-key'] },
      { path: '/reckless/*', defaultTtl: '10m', shareEvenIfPersonal: true },
    ],
  },
  edgesAt('AMS', 'LHR', 'IAD', 'SYD'),
)

const LONG_AGO = 'Mon, 01 Jan 2001 00:00:00 GMT'
let paths = 0

/** An origin that makes its body for the value of one header. */
function personal(folder, name, headers = {}, gate = undefined) {
  const route = async (request) => {
    await gate?.passed
    return { headers: { 'content-type': 'text/html', ...headers }, body: request.headers[name] ?? 'nobody' }
  }
  return site.origin.serve(route, `${folder}/${++paths}`)
}

const text = async (path, headers, colo) => (await site.get(path, { headers, colo })).text

describe.each([
  ['defaultTtl', '/blog', {}],
  ['ttl', '/forced', { 'cache-control': 'public, max-age=0' }],
  ['a guess', '', { 'last-modified': LONG_AGO }],
])('a lifetime from %s', (_, folder, labels) => {
  it.each([
    ['cookie', '_ga=1; wp-postpass_1a=x', 'cookie'],
    ['cookie', 'comment_author_email_1a=ann%40example.com', 'cookie'],
    ['x-api-key', 'ann', 'credential'],
    ['x-shop-visitor', 'ann', 'credential'],
    ['authorization', 'Bearer ann', 'authorization'],
  ])('is not shared with or from %s: %s', async (name, value, reason) => {
    const path = personal(folder, name, labels)
    const own = await site.get(path, { headers: { [name]: value } })
    expect([own.text, own.trail.at(-1)]).toEqual([value, `shoal-edge-AMS; fwd=miss; detail=${reason}`])
    for (const colo of ['AMS', 'SYD']) {
      expect([await text(path, {}, colo), await text(path, { [name]: value }, colo)]).toEqual([
        'nobody',
        value,
      ])
    }
    expect((await site.get(path)).cacheStatus).toContain('shoal-edge-AMS; hit')
  })

  it.each([{}, { cookie: 'user=first' }])('is not shared in a crowd led by %j', async (leader) => {
    const gate = barrier()
    const path = personal(folder, 'cookie', labels, gate)
    const first = text(path, leader)
    await site.origin.reached(path)
    const cookies = Array.from({ length: 16 }, (_, at) => (at % 3 ? `user=${at}` : undefined))
    const calls = await site.metered('call shield/* fetch')
    const crowd = cookies.map((cookie, at) => text(path, cookie && { cookie }, site.colos[at % 4]))
    await expect.poll(() => site.metered('call shield/* fetch')).toBeGreaterThanOrEqual(calls + 3)
    gate.open()
    expect(await Promise.all([first, ...crowd])).toEqual(
      [leader.cookie, ...cookies].map((c) => c ?? 'nobody'),
    )
  })
})

describe('defaultTtl still gives hits', () => {
  const visits = async (path, cookies) => {
    for (const [at, cookie] of cookies.entries()) await text(path, { cookie }, site.colos[at % 4])
    return site.origin.count(path)
  }

  it('to visitors with analytics cookies alone', async () => {
    const cookies = ['_ga=GA1.1.1; _ga_XY12=GS1', '_gid=2; _fbp=fb.1', '__cf_bm=3', '_pk_id.1.1fff=4']
    expect(await visits(personal('/blog', 'none'), cookies)).toBe(1)
  })

  it('beside bypassCookies, to those with any other cookie', async () => {
    expect(await visits(personal('/named', 'none'), ['theme=dark', 'a=1', 'b=2', 'session=ann'])).toBe(2)
  })

  it('to any cookie for an asset, which its type makes one and not its path', async () => {
    const cookies = ['user=ann', 'user=bob', 'user=cy']
    expect(
      await visits(
        site.origin.serve({ headers: { 'content-type': 'image/png' } }, '/blog/logo.php'),
        cookies,
      ),
    ).toBe(1)
    expect(await visits(site.origin.serve({ body: 'account' }, '/blog/account/a.css'), cookies)).toBe(3)
  })

  it('to everybody where the owner takes the risk', async () => {
    expect(await visits(personal('/reckless', 'none'), ['user=ann', 'user=bob'])).toBe(1)
  })

  it('to the holder of a key that is part of the cache key', async () => {
    const path = personal('/keyed', 'x-api-key')
    for (const key of ['ann', 'bob', 'ann']) expect(await text(path, { 'x-api-key': key })).toBe(key)
    expect(site.origin.count(path)).toBe(2)
  })
})

it('does not share an asset that a credential unlocked', async () => {
  const path = personal('/blog', 'x-api-key', { 'content-type': 'image/png' })
  expect([await text(path, { 'x-api-key': 'ann' }), await text(path)]).toEqual(['ann', 'nobody'])
})

it('does not let a path that only looks like one under bypassCookies make cookies harmless', async () => {
  const route = ({ headers }) => ({
    headers: { 'last-modified': LONG_AGO },
    body: headers.cookie ?? 'nobody',
  })
  const path = site.origin.serve(route, '/named/..%2faccount')
  expect([await text(path, { cookie: 'user=ann' }), await text(path)]).toEqual(['user=ann', 'nobody'])
})

it("does not give a stranger's 404 to the owner of a private page", async () => {
  const path = site.origin.serve(({ headers }) => (headers.cookie ? { body: 'mine' } : { status: 404 }))
  for (const colo of ['AMS', 'SYD']) {
    expect((await site.get(path, { colo })).status).toBe(404)
    expect(await text(path, { cookie: 'user=ann' }, colo)).toBe('mine')
  }
})

describe('a 304', () => {
  it.each([true, false])(
    "does not confirm one user's copy for the next (it names a date: %s)",
    async (dated) => {
      const dates = { 'Bearer ann': 'Tue, 02 Jan 2001 00:00:00 GMT', 'Bearer bob': LONG_AGO }
      const path = site.origin.serve(({ headers }) => {
        const date = dates[headers.authorization]
        const labels = { 'cache-control': 'max-age=0, must-revalidate', 'last-modified': date }
        if (Date.parse(headers['if-modified-since']) >= Date.parse(date))
          return { status: 304, headers: dated ? labels : {} }
        return { headers: labels, body: headers.authorization }
      })
      for (const authorization of Object.keys(dates))
        expect(await text(path, { authorization })).toBe(authorization)
    },
  )

  it('that names another date is followed by a whole fetch', async () => {
    const labels = { 'cache-control': 'max-age=60', 'last-modified': 'Tue, 02 Jan 2001 00:00:00 GMT' }
    const path = site.origin.serve({ headers: labels, body: 'withdrawn' })
    await site.get(path)
    const headers = { ...labels, 'last-modified': LONG_AGO }
    site.origin.serve(
      (request) =>
        request.headers['if-modified-since'] ? { status: 304, headers } : { headers, body: 'restored' },
      path,
    )
    await purge(site, { urls: [path], soft: true })
    expect(await text(path)).toBe('restored')
  })
})

it.each(['GET', 'POST'])('keeps what only a proxy may send out of a %s', async (method) => {
  const names = [
    'surrogate-capability',
    'x-sendfile-type',
    'x-accel-mapping',
    'via',
    'true-client-ip',
    'proxy',
  ]
  const path = site.origin.serve({ body: 'page' })
  await site.get(path, { method, headers: Object.fromEntries(names.map((name) => [name, 'ESI/1.0'])) })
  expect(Object.values(site.origin.seen(path)[0].headers)).not.toContain('ESI/1.0')
})
