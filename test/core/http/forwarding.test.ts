import { parseList } from 'structured-headers'
import { describe, expect, test } from 'vitest'
import { edgeName, formatCacheStatus, shieldName } from '../../../src/core/http/cache-status.ts'
import { accepts, decodedHeaders, decodersFor, varyingOnCoding } from '../../../src/core/http/coding.ts'
import {
  forwardedHeaders,
  hasLooped,
  loopToken,
  sharedHeaders,
  upstreamUrl,
} from '../../../src/core/http/forwarding.ts'
import { headerOf } from '../../../src/core/http/headers.ts'
import { publicHeaders } from '../../../src/core/http/public-names.ts'
import { list } from './helpers.ts'

const SITE = 'https://a.test/dir/page'
const ORIGIN = 'https://origin.test'
const forward = (headers) => Object.fromEntries(forwardedHeaders(list(headers), SITE, ORIGIN))

describe('toward the origin', () => {
  test('a client cannot set what routes a request, nor what concerns one connection', () => {
    const names = [
      'host',
      'forwarded',
      'x-forwarded-host',
      'x_forwarded_for',
      'x-original-url',
      'shoal-hop',
      'te',
      'x-named',
    ]
    const sent = forward({
      ...Object.fromEntries(names.map((name) => [name, 'bad'])),
      connection: 'X-Named',
      cookie: 'a=1',
      'cf-connecting-ip': '192.0.2.1',
    })
    expect(sent).toMatchObject({
      cookie: 'a=1',
      'x-forwarded-for': '192.0.2.1',
      'x-forwarded-host': 'a.test',
      'x-forwarded-proto': 'https',
    })
    expect(Object.values(sent)).not.toContain('bad')
    expect(sent.connection).toBeUndefined()
  })

  test("a shared fetch carries none of one client's conditions, and asks for gzip", () => {
    const personal = {
      range: 'bytes=0-1',
      'if-none-match': '"a"',
      x_http_method_override: 'PUT',
      'accept-encoding': 'br',
    }
    expect(sharedHeaders(list({ ...personal, accept: 'a/b' }), 'gzip')).toEqual(
      list({ accept: 'a/b', 'accept-encoding': 'gzip' }),
    )
  })

  test.each(['', 'other; v=1', 'other; v="open'])(
    'a loop is seen after CDN-Loop: %j, by this origin only',
    (earlier) => {
      const sent = forward({ 'cdn-loop': earlier })['cdn-loop']
      expect(sent).toBe([earlier, loopToken(ORIGIN)].filter(Boolean).join(', '))
      expect([
        hasLooped(earlier, ORIGIN),
        hasLooped(sent, ORIGIN),
        hasLooped(sent, 'https://b.test'),
      ]).toEqual([false, true, false])
    },
  )

  test('a path cannot choose the host', () => {
    expect(upstreamUrl('https://a.test//b.test/x?y', ORIGIN)).toBe('https://origin.test//b.test/x?y')
  })
})

describe('toward the client', () => {
  test.each([
    [ORIGIN, 'https://origin.test/x?y#z', 'https://a.test/x?y#z'],
    [ORIGIN, '//ORIGIN.test/x', 'https://a.test/x'],
    [ORIGIN, 'http://origin.test/x', 'https://a.test/x'],
    [ORIGIN, '/x', '/x'],
    [ORIGIN, 'https://origin.test.b.test/', 'https://origin.test.b.test/'],
    [ORIGIN, 'app://origin.test/x', 'app://origin.test/x'],
    [`${ORIGIN}/base`, '/base/x', 'https://a.test/x'],
    [`${ORIGIN}/base`, '/base?x', 'https://a.test/?x'],
    [`${ORIGIN}/base`, '/basement', 'https://a.test/basement'],
    [`${ORIGIN}/base`, 'next', 'next'],
  ])('from %s, Location: %s becomes %s', (origin, location, expected) => {
    expect(publicHeaders(list({ location }), SITE, origin)).toEqual([['location', expected]])
  })

  test('an origin may move a visitor to https', () => {
    const sent = publicHeaders(
      list({ location: 'https://origin.test/' }),
      'http://a.test/',
      'http://origin.test',
    )
    expect(sent).toEqual([['location', 'https://a.test/']])
  })

  test('cookies stay apart, and framing goes', () => {
    const cookies = ['a=1', 'b=2'].map((value) => ['set-cookie', value])
    expect(
      publicHeaders(
        [...cookies, ...list({ 'content-length': '1', 'transfer-encoding': 'chunked' })],
        SITE,
        ORIGIN,
      ),
    ).toEqual(cookies)
  })

  test('Cache-Status is a structured list', () => {
    const value = formatCacheStatus([
      { cache: shieldName('enam'), ttl: -1 },
      {
        cache: edgeName('AMS'),
        fwd: 'stale',
        fwdStatus: 304,
        ttl: 1999,
        stored: true,
        collapsed: true,
        detail: 'x',
      },
    ])
    expect(value).toBe(
      'shoal-shield-enam; hit; ttl=-1, shoal-edge-AMS; fwd=stale; fwd-status=304; ttl=1; stored; collapsed; detail=x',
    )
    expect(parseList(value)).toHaveLength(2)
  })
})

describe('content codings', () => {
  test.each([
    [null, false],
    ['br, GZIP;q=0.001', true],
    ['gzip; q=0.000', false],
    ['*', true],
    ['*, gzip;q=0', false],
    ['gzip, *;q=0', true],
  ])('Accept-Encoding: %s takes gzip: %s', (value, expected) => expect(accepts(value, 'gzip')).toBe(expected))

  test.each([
    ['gzip', 'gzip', []],
    ['GZIP', 'br', ['gzip']],
    ['gzip, br', 'gzip', ['brotli', 'gzip']],
    ['identity, gzip', null, ['gzip']],
    ['gzip, zstd', null, []],
  ])('a body in %s, for a client that takes %s, goes through %j', (coding, accepted, decoders) => {
    expect(decodersFor(list({ 'content-encoding': coding }), accepted)).toEqual(decoders)
  })

  test('a decoded body has a weak tag and no digest', () => {
    for (const etag of ['"a"', 'W/"a"']) {
      expect(decodedHeaders(list({ etag, 'content-encoding': 'gzip', 'content-digest': 'x' }))).toEqual([
        ['etag', 'W/"a"'],
      ])
    }
  })

  test.each([
    [{}, undefined],
    [{ 'content-encoding': 'zstd' }, undefined],
    [{ 'content-encoding': 'gzip' }, 'Accept-Encoding'],
    [{ 'content-encoding': 'gzip, br' }, 'Accept-Encoding'],
    [{ 'content-encoding': 'gzip', vary: 'X-Accept-Encoding' }, 'X-Accept-Encoding, Accept-Encoding'],
    [{ 'content-encoding': 'gzip', vary: 'a, accept-encoding' }, 'a, accept-encoding'],
    [{ 'content-encoding': 'gzip', vary: '*' }, '*'],
  ])('a reply with %j varies on %s', (headers, vary) => {
    expect(headerOf(varyingOnCoding(list(headers)), 'vary')).toBe(vary)
  })
})

test('keeps the move of an https origin to https for the very URL that was asked for', () => {
  const moved = (path) =>
    publicHeaders(
      [['location', `https://origin.example${path}`]],
      'http://www.example/p?a=1',
      'https://origin.example',
    )[0][1]
  expect([moved('/p?a=1'), moved('/other')]).toEqual([
    'https://www.example/p?a=1',
    'http://www.example/other',
  ])
})
