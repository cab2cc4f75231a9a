import { describe, expect, it } from 'vitest'
import { clientHeaders } from '../../../src/core/http/client-headers.ts'
import { cookiesWith, hasCookieWith } from '../../../src/core/http/cookie-rules.ts'
import { edited, RESERVED_REQUEST_HEADERS, ruledHeaders } from '../../../src/core/http/header-rules.ts'
import { keyOf } from '../../../src/core/http/key.ts'
import { acceptedTypes, deviceClassOf, languageFor } from '../../../src/core/http/negotiation.ts'
import { PRESETS } from '../../../src/core/settings/presets.ts'
import { PRESET_NAMES } from '../../../src/core/settings/rule-schema.ts'
import { routeFor, rulesFor } from '../../../src/core/settings/rules.ts'
import { parseSettings } from '../../../src/core/settings/settings.ts'
import { file, httpDate, list, NOW } from '../http/helpers.ts'

const settingsOf = (more) => parseSettings({ origin: 'https://origin.test', ...more })
const route = (rules, path = '/', host = 'a.test') =>
  routeFor(settingsOf({ rules }), `https://${host}${path}`)
const policy = (rules, path) => route(rules, path).policy
const FATES = ['drop', 'bypass', 'key', 'unkeyed', 'send']

describe('cookies', () => {
  it.each([
    [[{ bypassCookies: ['s'] }, { dropCookies: ['*'] }], 's=1', 'drop'],
    [[{ dropCookies: ['*'] }, { bypassCookies: ['s'] }], 's=1', 'bypass'],
    [[{ bypassCookies: ['s'] }, { keepCookies: ['t'] }], 's=1', 'bypass'],
    [[{ bypassCookies: ['s'] }, { keepCookies: ['s'] }], 's=1', 'bypass'],
    [[{ bypassCookies: ['s'] }, { keepCookies: [] }], 's=1', 'drop'],
    [[{ bypassCookies: ['s'] }, { unkeyedCookies: ['*'] }], 's=1', 'bypass'],
    [[{ bypassCookies: ['s'] }, { reset: ['bypassCookies'] }], 's=1', 'send'],
    [[{ bypassCookies: ['wp_*'], dropCookies: ['wp_test'] }], 'wp_test=1', 'drop'],
    [[{ dropCookies: ['*'], keepCookies: ['a'] }], 'a=1', 'send'],
    [[{ dropCookies: ['a'] }, { keepCookies: ['a'] }], 'a=1', 'send'],
    [[{ bypassCookies: ['*'] }, { keyCookies: ['a'] }], 'a=1', 'key'],
    [[{ bypassCookies: ['*', 'a*'] }, { unkeyedCookies: ['a'] }], 'a=1', 'bypass'],
    [[{ dropCookies: ['a'] }, { path: '/*', bypassCookies: ['*'] }], 'a=1', 'drop'],
    [[{ path: '/*', dropCookies: ['*'] }, { bypassCookies: ['a'] }], 'a=1', 'drop'],
    [[{ keepCookies: ['a'] }], 'nameless', 'drop'],
    [[{ keepCookies: ['a'] }], 'a={"b": 1, "c": 2}', 'send'],
    [[{ keyCookies: ['my_lang'] }], 'My.l%61ng=de', 'key'],
    [[{ keyCookies: ['lang'] }], 'a=1, lang=de', 'key'],
    [[{ unkeyedCookies: ['csrf'] }], 'csrf=1, user=ann', 'send'],
    [[{ dropCookies: ['_ga'], bypassCookies: ['s'] }], '_ga=1, s=ann', 'bypass'],
  ])('under %j, %s has the fate %s', (rules, cookie, fate) => {
    expect(FATES.filter((each) => cookiesWith(cookie, policy(rules).cookies, each).length > 0)).toEqual([
      fate,
    ])
    expect(FATES.filter((each) => hasCookieWith(cookie, policy(rules).cookies, each))).toEqual([fate])
  })

  it.each([
    'a=1; s=2',
    'a=1;s=2',
    's=; a=1',
    'a=b=c; b=; s=2',
    'a; s=2',
    'a=1; s',
    'a=1 s=2',
    'a=1;  s=2',
    'a=1,s=2',
  ])('are all looked at in %s', (header) => {
    expect(hasCookieWith(header, policy([{ bypassCookies: ['s'] }]).cookies, 'bypass')).toBe(true)
  })

  it('make one key in any order, unless they share a name', () => {
    const key = (cookie) => keyOf('u', policy([{ keyCookies: ['a', 'b'] }]), new Headers({ cookie }))
    expect(key('a=1; x=9; b=2')).toBe(key('b=2; a=1'))
    expect(key('a=1; a=2')).not.toBe(key('a=2; a=1'))
    expect(key('x=9')).toBe('u')
  })

  it.each([
    [[{ bypassCookies: ['s'] }], false],
    [[{ bypassCookies: ['s'], keepCookies: ['t'] }], true],
    [[{ preset: 'wordpress' }, { bypassCookies: ['s'] }], true],
    [[{ bypassCookies: ['s'] }, { reset: ['bypassCookies'] }], true],
  ])('that nothing names matter under %j: %s', (rules, matter) => {
    expect(policy(rules).unknownCookiesMatter).toBe(matter)
  })
})

it('a hidden .. gets no exception, and loses the headers that a rule guards', () => {
  const rules = [
    { bypassCookies: ['s'] },
    {
      path: '/assets/*',
      dropCookies: ['*'],
      reset: ['bypassCookies'],
      setRequestHeaders: { 'x-inside': '1' },
    },
  ]
  const disguised = policy(rules, '/assets/..%2faccount')
  expect(cookiesWith('s=1', disguised.cookies, 'bypass')).toEqual(['s=1'])
  expect(edited([['x-inside', '1']], disguised.requestEdits, RESERVED_REQUEST_HEADERS, {})).toEqual([])
})

it('an unkeyed parameter stays in the key if a server might find another in it', () => {
  expect(route([{ unkeyedQuery: ['from'] }], '/?from=a&from=b;page=2').url).toBe(
    'https://a.test/?from=b;page=2',
  )
})

it('a later rule undoes a header, and no pattern removes one that caching needs', () => {
  const { requestEdits } = policy([
    { setRequestHeaders: { a: { secret: 'UNSET' } } },
    { removeRequestHeaders: ['*'] },
  ])
  expect(edited(list({ b: '1', range: 'bytes=0-' }), requestEdits, RESERVED_REQUEST_HEADERS, {})).toEqual([
    ['range', 'bytes=0-'],
  ])
})

describe('variants', () => {
  it.each([
    ['de-CH,en;q=0.8', 'de'],
    ['en;q=0.5, DE', 'de'],
    ['de;q=0, fr', 'en'],
    ['pt-PT', 'pt-BR'],
    ['zh-Hant-TW', 'zh-Hant'],
    ['*', 'en'],
    [null, 'en'],
  ])('of Accept-Language %s is %s', (header, language) => {
    expect(languageFor(header, ['en', 'de', 'pt-BR', 'zh', 'zh-Hant'])).toBe(language)
  })

  it.each([
    ['application/json, text/html;q=0.1', ['application/json']],
    ['text/html;q=0, */*', []],
  ])('of Accept %s are %j', (header, types) => {
    expect(acceptedTypes(header, ['text/html', 'application/json'])).toEqual(types)
  })

  it.each([
    ['Mozilla/5.0 (iPad; CPU OS 17_0 like Mac OS X) Mobile/15E148', 'tablet'],
    ['Mozilla/5.0 (Linux; Android 14; SM-X710) Chrome/130', 'tablet'],
    ['Mozilla/5.0 (Android 14; Mobile; rv:130.0) Firefox/130.0', 'mobile'],
    ['curl/8', 'desktop'],
  ])('of %s is %s', (agent, device) => {
    expect(deviceClassOf(new Headers({ 'user-agent': agent }))).toBe(device)
  })

  it('withhold all that the key does not hold, and the usual one has the key that is pushed', () => {
    const folding = policy([{ deviceClass: true, languages: ['en', 'de'] }])
    const given = {
      'user-agent': 'Windows',
      'sec-ch-ua-platform': 'x',
      x_device_class: 'mobile',
      'accept-language': 'en-US',
    }
    expect(ruledHeaders(list(given), folding)).toEqual(ruledHeaders([], folding))
    expect(keyOf('u', folding, new Headers(ruledHeaders([], folding)))).toBe('u')
  })
})

describe('lifetimes', () => {
  const lifetimeHeaders = ['surrogate-control', 'x-accel-expires']
  it.each([
    [{ 'surrogate-control': 'max-age=60+30', 'cache-control': 'max-age=0' }, 60_000],
    [{ 'surrogate-control': 'max-age=60;other', 'cache-control': 'max-age=5' }, 5000],
    [{ 'surrogate-control': 'max-age=60', 'cdn-cache-control': 'max-age=7' }, 7000],
    [{ 'surrogate-control': 'max-age=60', 'cache-control': 'private' }, 'private'],
    [{ 'surrogate-control': 'max-age=60, no-store' }, 'no-store'],
    [{ 'x-accel-expires': '90' }, 90_000],
    [{ 'x-accel-expires': `@${NOW / 1000 + 30}`, date: httpDate() }, 30_000],
    [{ 'x-accel-expires': '0', 'cache-control': 'max-age=60' }, 'no-store'],
    [{ 'x-accel-expires': 'soon' }, 'no-lifetime'],
  ])('from %j: %s', (headers, expected) => {
    const copy = file(headers, { policy: { lifetimeHeaders } })
    expect(copy.lifetime ?? copy).toBe(expected)
  })

  it.each([
    [{ defaultTtlByStatus: { 307: 5000 } }, {}, 5000],
    [{ defaultTtlByStatus: { 307: 5000 } }, 'max-age=1', 1000],
    [{ ttlByStatus: { 307: 5000 } }, 'max-age=1', 5000],
    [{ ttlByStatus: { 307: 5000 } }, 'private', 'private'],
    [{ ttl: 5000 }, {}, 'status'],
  ])('of a 307 under %j with %j: %s', (rule, headers, expected) => {
    const copy = file(headers, { status: 307, policy: rule })
    expect(copy.lifetime ?? copy).toBe(expected)
  })

  it.each([
    ['s-maxage=60, stale-while-revalidate=999', 'max-age=0'],
    ['public, max-age=60, immutable', 'public, max-age=60, immutable'],
  ])('for browsers default only where %s gives none', (given, sent) => {
    const copy = file(given)
    const headers = clientHeaders(copy, copy, policy([{ defaultBrowserTtl: '0s' }]), {}, NOW)
    expect(new Headers(headers).get('cache-control')).toBe(sent)
  })
})

it("a page that the origin's own cache calls stale is not kept for its year", () => {
  const labelled = (state) =>
    file({ 'cache-control': 's-maxage=31536000, stale-while-revalidate=60', 'x-nextjs-cache': state })
  expect(labelled('STALE')).toMatchObject({ lifetime: 1000, staleWhileRevalidate: 0 })
  expect(labelled('HIT')).toMatchObject({ lifetime: 31_536_000_000, staleWhileRevalidate: 60_000 })
})

it.each([
  ['a stale copy', 'max-age=60', 200, 61_000, 'max-age=0'],
  ['a 416', 'max-age=60', 416, 0, 'max-age=60'],
  ['what only a CDN may keep', 'no-store', 200, 0, 'no-store'],
])('browserTtl gives no lifetime to %s', (_, given, status, later, sent) => {
  const copy = file({ 'cache-control': given, 'cdn-cache-control': 'max-age=60' })
  const headers = clientHeaders({ ...copy, status }, copy, policy([{ browserTtl: '1y' }]), {}, NOW + later)
  expect(new Headers(headers).get('cache-control')).toBe(sent)
})

describe('presets', () => {
  it.each(PRESET_NAMES)('%s is the same when it is pasted as rules', (preset) => {
    const paths = [
      '/',
      '/admin/',
      '/wp-admin/a.css',
      '/_next/image?utm_source=a',
      '/static/a.js',
      '/load.php',
    ]
    for (const path of paths)
      expect(routeFor(settingsOf({ preset }), `https://a.test${path}`)).toEqual(route(PRESETS[preset], path))
  })

  it("come before the owner's rules", () => {
    const settings = settingsOf({ preset: ['django'], rules: [{ defaultTtl: '3s', reset: ['ignoreQuery'] }] })
    const { url, policy } = routeFor(settings, 'https://a.test/?utm_source=a')
    expect([url, policy.defaultTtl]).toEqual(['https://a.test/?utm_source=a', 3000])
    expect(
      rulesFor(settings, new URL(url))
        .map(({ source }) => source)
        .at(-1),
    ).toBe('rules[0]')
  })

  it('keep to the host and path of their rule', () => {
    const rules = [{ host: 'a.test', path: '/shop/*', preset: 'django' }]
    const bypasses = (path, host) => route(rules, path, host).policy.bypass
    expect([bypasses('/shop/admin/'), bypasses('/admin/'), bypasses('/shop/admin/', 'b.test')]).toEqual([
      true,
      false,
      false,
    ])
    expect(policy(rules, '/blog/').defaultTtl).toBeUndefined()
  })
})

it.each([
  [{ preset: 'drupal' }, /preset is "drupal"; expected one or a list of wordpress/],
  [{ rules: [{ ttlByStatus: { 304: '1s' } }] }, /ttlByStatus.304 .* not one that answers a single request/],
  [{ rules: [{ setRequestHeaders: { Range: 'x' } }] }, /setRequestHeaders.Range .* neither caching nor/],
  [{ rules: [{ setResponseHeaders: { a: 'x\r\nb: y' } }] }, /setResponseHeaders.a .* one line/],
  [{ rules: [{ setResponseHeaders: { a: { secret: 'SHOAL_ADMIN_TOKEN' } } }] }, /other than Shoal's own/],
  [{ rules: [{ reset: ['cookies'] }] }, /reset\[0\] is "cookies"; expected one of/],
  [{ rules: [{ path: ['/a', 'b'] }] }, /path\[1\] is "b"/],
  [{ rules: [{ extensions: ['.css'] }] }, /no dot/],
])('%j is refused by name', (settings, message) => {
  expect(() => settingsOf(settings)).toThrow(message)
})
