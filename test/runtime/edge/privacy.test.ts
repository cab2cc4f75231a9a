import { describe, expect, it } from 'vitest'
import { barrier, cacheable } from '../../support/origin.ts'
import { useSite } from '../../support/site.ts'

const site = useSite({
  rules: [
    { path: '/strip/*', stripSetCookie: true },
    { path: '/members/*', bypassCookies: ['session*'], bypassHeaders: ['x-preview'] },
    { path: '/keyed/*', keyHeaders: ['Origin', 'X-Device'] },
    { path: '/forced/*', ttl: '1y' },
  ],
})

const echo = (name, headers) => (request) => cacheable(request.headers[name] ?? 'nobody', headers)
const texts = async (path, requests) => {
  const seen = []
  for (const request of requests) seen.push((await site.get(path, request)).text)
  return seen
}

describe('Vary', () => {
  const sites = (colos) =>
    ['a', 'b', 'a'].map((name, at) => ({ colo: colos[at], headers: { 'x-site': name } }))

  it.each([[['AMS', 'AMS', 'AMS']], [['AMS', 'LHR', 'SYD']]])('keeps variants apart at %j', async (colos) => {
    const path = site.origin.serve(echo('x-site', { vary: 'X-Site' }))
    expect(await texts(path, sites(colos))).toEqual(['a', 'b', 'a'])
    expect(site.origin.count(path)).toBe(2)
  })

  it('stores nothing under the wildcard', async () => {
    const path = site.origin.serve(echo('x-site', { vary: '*' }))
    expect(await texts(path, sites([]))).toEqual(['a', 'b', 'a'])
    expect(site.origin.count(path)).toBe(3)
  })

  it('fetches each variant of a crowd once, and gives each reader its own', async () => {
    const gate = barrier()
    const path = site.origin.serve((request) =>
      gate.passed.then(() => echo('x-site', { vary: 'X-Site' })(request)),
    )
    const wanted = Array.from({ length: 42 }, (_, at) => 'abc'[at % 3])
    const replies = wanted.map((name, at) =>
      site.get(path, { colo: site.colos[at % 14], headers: { 'x-site': name } }),
    )
    await site.origin.reached(path)
    gate.open()
    expect((await Promise.all(replies)).map(({ text }) => text)).toEqual(wanted)
    expect(site.origin.count(path)).toBe(3)
  })

  it('selects by what the origin would get, not by what the client claims', async () => {
    const path = site.origin.serve(echo('x-forwarded-proto', { vary: 'X-Forwarded-Proto, X-Site' }))
    await site.get(path, { headers: { 'x-site': 'a' } })
    await site.get(path, { headers: { 'x-site': 'a', 'x-forwarded-proto': 'http', connection: 'x-site' } })
    expect(site.origin.seen(path).map(({ headers }) => headers['x-site'])).toEqual(['a', undefined])
  })
})

describe('extra key headers', () => {
  it('keep a reply without CORS headers from displacing one with them', async () => {
    const allow = { 'access-control-allow-origin': 'https://listed.example', vary: 'Origin' }
    const route = ({ headers }) => cacheable('font', headers.origin === 'https://listed.example' ? allow : {})
    const path = site.origin.serve(route, '/keyed/font')
    const allowed = []
    for (const origin of ['https://listed.example', 'https://other.example', 'https://listed.example']) {
      allowed.push((await site.get(path, { headers: { origin } })).headers['access-control-allow-origin'])
    }
    expect(allowed).toEqual(['https://listed.example', undefined, 'https://listed.example'])
    expect(site.origin.count(path)).toBe(2)
  })

  it('cannot be hidden from the origin to poison their key', async () => {
    const path = site.origin.serve(echo('x-device'), '/keyed/page')
    await site.get(path, { headers: { 'x-device': 'phone', connection: 'x-device' } })
    expect((await site.get(path, { headers: { 'x-device': 'phone' } })).text).toBe('phone')
  })
})

describe('cookies', () => {
  const greeter = () => {
    let visitors = 0
    return () =>
      cacheable('page', { 'cache-control': 'public, max-age=60', 'set-cookie': [`id=${++visitors}`, 'b=1'] })
  }

  it('does not store a reply that sets one', async () => {
    const path = site.origin.serve(greeter())
    const [first, second] = [await site.get(path), await site.get(path)]
    expect(first.headers['set-cookie']).toEqual(['id=1', 'b=1'])
    expect(second.headers['set-cookie']).toEqual(['id=2', 'b=1'])
    expect(first.cacheStatus).toMatch(/shoal-edge-AMS; fwd=miss; detail=set-cookie$/)
  })

  it('stores it without the cookie where a rule says so, and only its own reader gets that', async () => {
    const path = site.origin.serve(greeter(), '/strip/page')
    const replies = await Promise.all([...site.colos, ...site.colos].map((colo) => site.get(path, { colo })))
    replies.push(await site.get(path))
    expect(replies.flatMap(({ headers }) => headers['set-cookie'] ?? [])).toEqual(['id=1', 'b=1'])
    expect(site.origin.count(path)).toBe(1)
  })

  it('sends a signed-in reader past the cache', async () => {
    const path = site.origin.serve(echo('cookie'), '/members/home')
    const replies = []
    for (const headers of [{}, { cookie: 'theme=dark; session_id=7' }, { 'x-preview': '1' }, {}]) {
      replies.push(await site.get(path, { headers }))
    }
    expect(replies.map(({ text }) => text)).toEqual([
      'nobody',
      'theme=dark; session_id=7',
      'nobody',
      'nobody',
    ])
    expect(replies.map(({ trail }) => trail.at(-1))).toEqual([
      'shoal-edge-AMS; fwd=miss; stored',
      'shoal-edge-AMS; fwd=bypass; detail=rule-cookie',
      'shoal-edge-AMS; fwd=bypass; detail=rule-header',
      'shoal-edge-AMS; hit; detail=memory',
    ])
  })

  it.each(['text/html', 'application/pdf'])(
    'guesses no lifetime for %s that a cookie unlocked',
    async (type) => {
      const headers = { 'content-type': type, 'last-modified': 'Mon, 01 Jan 2001 00:00:00 GMT' }
      const path = site.origin.serve((request) => ({ headers, body: request.headers.cookie ?? 'nobody' }))
      expect(await texts(path, [{ headers: { cookie: 'user=ann' } }, {}])).toEqual(['user=ann', 'nobody'])
    },
  )
})

describe('credentials', () => {
  const signedIn = { headers: { authorization: 'Bearer ann' } }

  it('stores the reply to them only with the leave of the origin', async () => {
    expect(await texts(site.origin.serve(echo('authorization')), [signedIn, {}])).toEqual([
      'Bearer ann',
      'nobody',
    ])
    for (const control of ['public, max-age=60', 's-maxage=60', 'max-age=60, must-revalidate']) {
      const path = site.origin.serve(echo('authorization', { 'cache-control': control }))
      expect(await texts(path, [signedIn, {}])).toEqual(['Bearer ann', 'Bearer ann'])
    }
  })

  it('does not give the anonymous reply to a reader who has them', async () => {
    const path = site.origin.serve(echo('authorization'))
    expect(await texts(path, [{}, signedIn, {}])).toEqual(['nobody', 'Bearer ann', 'nobody'])
    expect(site.origin.count(path)).toBe(2)
  })
})

describe('a crowd of different readers', () => {
  it.each([
    ['private', { 'cache-control': 'private, max-age=60' }, 'cookie', undefined],
    ['private under a lifetime rule', { 'cache-control': 'private' }, 'cookie', '/forced/account'],
    ['no-store', { 'cache-control': 'no-store' }, 'cookie', undefined],
    ['no-cache', { 'cache-control': 'no-cache' }, 'cookie', undefined],
    ['Surrogate-Control', { 'surrogate-control': 'no-store' }, 'cookie', undefined],
    ['Cloudflare-CDN-Cache-Control', { 'cloudflare-cdn-cache-control': 'private' }, 'cookie', undefined],
    ['Set-Cookie', { 'set-cookie': 'a=b' }, 'cookie', undefined],
    ['Vary: Cookie', { vary: 'Cookie' }, 'cookie', undefined],
    ['Authorization', {}, 'authorization', undefined],
  ])('never shares a reply: %s', async (_, headers, name, at) => {
    const gate = barrier()
    const path = site.origin.serve((request) => gate.passed.then(() => echo(name, headers)(request)), at)
    const readers = Array.from({ length: 42 }, (_, number) => `user=${number}`)
    const replies = readers.map((user, at) =>
      site.get(path, { colo: site.colos[at % 14], headers: { [name]: user } }),
    )
    await site.origin.reached(path)
    gate.open()
    expect((await Promise.all(replies)).map(({ text }) => text)).toEqual(readers)
  })
})
