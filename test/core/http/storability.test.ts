import { describe, expect, test } from 'vitest'
import { expiryOf, usableUntil } from '../../../src/core/http/copy.ts'
import { file, httpDate, NOW } from './helpers.ts'

const FRESH = { 'cache-control': 'max-age=60' }
const AUTHORIZED = { request: { authorization: 'Bearer x' } }
const COOKIE = { request: { cookie: 'id=secret' } }
const OLD = { 'last-modified': httpDate(-1000) }

test.each([
  ['no-store', 'No-Store, max-age=60', {}],
  ['no-store', 'no-store', { policy: { ttl: 1000 } }],
  ['private', 'public, s-maxage=60, private', { policy: { ttl: 1000 } }],
  ['private', 'private, must-understand, max-age=60', {}],
  ['set-cookie', { 'cache-control': 'public, max-age=60', 'set-cookie': 'a=1' }, {}],
  ['authorization', 'max-age=60, proxy-revalidate', AUTHORIZED],
  ['cookie', { etag: '"a"' }, COOKIE],
  ['cookie', OLD, COOKIE],
  ['cookie', { ...OLD, 'cache-control': 'public' }, COOKIE],
  ...['text/html', 'text/csv', 'application/zip', 'application/pdf; name=image/a'].map((type) => [
    'cookie',
    { ...OLD, 'content-type': type },
    COOKIE,
  ]),
  ['cookie', {}, { ...COOKIE, status: 404 }],
  ['vary-star', { ...FRESH, vary: 'accept, *' }, {}],
  ['vary-star', { ...FRESH, vary: 'accept cookie' }, {}],
  ['status', OLD, { status: 302, policy: { ttl: 1000 } }],
  ['status', 'max-age=60, must-understand', { status: 599 }],
  ['no-lifetime', {}, {}],
  ['no-lifetime', { expires: '0' }, {}],
  ['stream', { ...FRESH, 'content-type': 'Text/Event-Stream; charset=utf-8' }, {}],
  ['too-large', FRESH, { size: 1001 }],
  ['headers-too-large', { ...FRESH, link: 'x'.repeat(50_000) }, {}],
])('a reply is refused as %s (case %#)', (refusal, headers, options) => {
  expect(file(headers, options)).toBe(refusal)
})

test.each([101, 103, 206, 304, 412, 416, 429])(
  'a %d is never stored, since it answers one request',
  (status) => {
    expect(file(FRESH, { status })).toBe('status')
  },
)

test.each(['public, max-age=60', 's-maxage=60', 'must-revalidate, max-age=60'])(
  '%s allows Authorization',
  (value) => {
    expect(file(value, AUTHORIZED).forAuthorized).toBe(true)
  },
)

test('a slice is stored however large its object', () => {
  const slice = { start: 0, total: 1e9 }
  expect(file(FRESH, { size: 2000, slice }).slice).toEqual(slice)
})

test("a copy keeps no cookie and nothing of the fetch's own, and gains a date", () => {
  const headers = {
    ...FRESH,
    vary: 'Cookie',
    'set-cookie': 'id=secret',
    age: '5',
    'cache-status': 'x; hit',
    'cf-ray': '1',
  }
  const copy = file(headers, { ...COOKIE, policy: { stripSetCookie: true } })
  expect(Object.fromEntries(copy.headers)).toEqual({ ...FRESH, vary: 'Cookie', date: httpDate() })
  expect(JSON.stringify(copy)).not.toContain('secret')
  expect(copy).toMatchObject({ format: 1, seq: 3, bodyId: 'b', vary: ['cookie'] })
})

test('tags come from three fields, once each and in lower case', () => {
  const tagged = { ...FRESH, 'surrogate-key': 'A  b', 'cache-tag': 'b,c', 'cache-groups': '"D e", token' }
  expect(file(tagged).tags).toEqual(['a', 'b', 'c', 'd e'])
  expect(file({ ...FRESH, 'cache-groups': '"open' }).tags).toEqual([])
})

describe('the lifetime', () => {
  test.each([
    ['is s-maxage before max-age', 'max-age=1, s-maxage=2', {}, 2],
    ['is max-age before Expires', { ...FRESH, expires: httpDate(5) }, {}, 60],
    ["counts Expires from the origin's Date", { date: httpDate(100), expires: httpDate(130) }, {}, 30],
    ['counts Expires from arrival if Date is malformed', { date: 'today', expires: httpDate(30) }, {}, 30],
    ['is zero for a malformed Expires', { ...OLD, expires: '2050' }, {}, 0],
    [
      'is zero under no-cache, whatever a rule says',
      { ...OLD, 'cache-control': 'no-cache' },
      { policy: { ttl: 5000 } },
      0,
    ],
    ['is a tenth of the time since the last change', OLD, {}, 100],
    ['is guessed for an image despite a cookie', { ...OLD, 'content-type': 'Image/PNG' }, COOKIE, 100],
    ['is guessed for a script despite a cookie', { ...OLD, 'content-type': 'text/javascript' }, COOKIE, 100],
    ['is capped when it is a guess', OLD, { policy: { maxHeuristicTtl: 7000 } }, 7],
    ['is short for a 404', OLD, { status: 404 }, 10],
    ['is short for a bare 410', {}, { status: 410 }, 10],
    ['is guessed for any public status', { ...OLD, 'cache-control': 'public' }, { status: 302 }, 100],
    ['may be given to an error', FRESH, { status: 503 }, 60],
    ["is a rule's ttl before the origin's", FRESH, { policy: { ttl: 5000 } }, 5],
    ["is the origin's before a rule's default", FRESH, { policy: { defaultTtl: 5000 } }, 60],
    ["is a rule's default before a guess", OLD, { policy: { defaultTtl: 5000 } }, 5],
    ['of a redirect ignores rules', FRESH, { status: 301, policy: { ttl: 5000 } }, 60],
    ['survives no-store under must-understand', 'no-store, must-understand, max-age=9', {}, 9],
  ])('%s', (_, headers, options, seconds) => {
    expect(file(headers, options).lifetime).toBe(seconds * 1000)
  })
})

describe('the age on arrival', () => {
  test.each([
    ['is Age plus the time of the fetch', { age: '10' }, { delay: 300 }, 10_300],
    ['is the time since Date if that is more', { age: '10', date: httpDate(-20) }, {}, 20_000],
    ['ignores the fraction that Date lost', { date: httpDate() }, { receivedAt: NOW + 900 }, 0],
    ['is not negative when the origin runs ahead', { date: httpDate(50) }, {}, 0],
    ['takes the first of several', { age: '3, 9' }, {}, 3000],
    ['ignores a malformed Age', { age: '-3' }, {}, 0],
  ])('%s', (_, headers, options, age) => {
    expect((options.receivedAt ?? NOW) - file({ ...FRESH, ...headers }, options).bornAt).toBe(age)
  })
})

describe('stale windows', () => {
  const policy = { staleWhileRevalidate: 1000, staleIfError: 2000, staleIfUnreachable: 3000 }

  test.each([
    ['max-age=60', [1, 2, 3]],
    ['max-age=60, stale-while-revalidate=9, stale-if-error=0', [9, 0, 0]],
    ['max-age=60, must-revalidate, stale-if-error=9', [0, 0, 0]],
    ['max-age=60, proxy-revalidate, stale-while-revalidate=9', [0, 0, 0]],
    ['s-maxage=60', [1, 2, 2]],
    ['s-maxage=60, stale-if-error=9', [1, 9, 9]],
    ['max-age=0, stale-while-revalidate=9', [9, 2, 2]],
  ])('of %s are %j seconds', (value, seconds) => {
    const copy = file(value, { policy })
    expect([copy.staleWhileRevalidate, copy.staleIfError, copy.staleIfUnreachable]).toEqual(
      seconds.map((s) => s * 1000),
    )
    expect(usableUntil(copy) - expiryOf(copy)).toBe(Math.max(...seconds) * 1000)
  })

  test('of the site are not given to errors', () => {
    expect(usableUntil(file(FRESH, { status: 404, policy }))).toBe(NOW + 60_000)
  })
})
