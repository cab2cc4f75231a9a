import { expect, test } from 'vitest'
import { bypassOf, routeFor } from '../../../src/core/settings/rules.ts'
import { parseSettings } from '../../../src/core/settings/settings.ts'
import { forSeeds } from '../../support/dice.ts'

const route = (input, url) =>
  routeFor(
    parseSettings({ origin: 'https://origin.test', ...input }),
    url.startsWith('/') ? `https://a.test${url}` : url,
  )
const policy = (rules, url) => route({ rules }, url).policy

test('the first matching host chooses the origin, and others get the default or none', () => {
  const hosts = [
    { host: 'img.a.test', origin: 'binding:IMAGES' },
    { host: '*.a.test', origin: 'https://rest.test' },
  ]
  const urls = ['https://IMG.a.test.:8443/', 'https://www.a.test/', 'https://nota.test/']
  expect(urls.map((url) => route({ hosts }, url).origin)).toEqual([
    'binding:IMAGES',
    'https://rest.test',
    'https://origin.test',
  ])
  expect(route({ hosts, origin: undefined }, urls[2])).toBe('unknown-host')
})

test('rules apply in order: a later value replaces an earlier one, and lists add up', () => {
  const rules = [
    { ttl: '1s', staleIfError: '2s', bypass: true, keyHeaders: ['a'] },
    { path: '*.css', ttl: '0', bypass: false, keyHeaders: ['b'] },
    { host: 'b.test', ttl: '9s' },
  ]
  expect(policy(rules, '/x.css?v=1')).toMatchObject({
    ttl: 0,
    staleIfError: 2000,
    bypass: false,
    keyHeaders: ['a', 'b'],
  })
  expect(policy(rules, '/x?.css')).toMatchObject({ ttl: 1000, bypass: true, keyHeaders: ['a'] })
  expect(policy(rules, 'https://b.test./x').ttl).toBe(9000)
})

test('the route has the URL after the rules for its query', () => {
  const rules = [{ sortQuery: true, ignoreQuery: ['utm_*'] }]
  expect(route({ rules }, '/?b=1&utm_x=2&a=3').url).toBe('https://a.test/?a=3&b=1')
})

test('a rule may be written without escapes', () => {
  expect(policy([{ path: '/café/*', ttl: '1s' }], '/caf%C3%A9/menu').ttl).toBe(1000)
})

test.each([
  '/%61ccount/me',
  '//account/me',
  '/account%2Fme',
  '/account%5cme',
  '/x/..%2faccount/me',
  '/x/..;/account/me',
  '/account%2f%ff',
])('%s does not slip past a bypass of /account/*', (path) => {
  expect(policy([{ path: '/account/*', bypass: true }], path).bypass).toBe(true)
})

test.each(['/assets/..%2faccount', '/account/..%2fassets/x', '/assets/%ff%2f%2e%2e%2f%2e%2e%2faccount'])(
  '%s gets only the cautious part of a rule for /assets/*',
  (path) => {
    const assets = { path: '/assets/*', ttl: '1y', bypass: false, stripSetCookie: true, keyHeaders: ['a'] }
    const result = policy([{ bypass: true }, assets], path)
    expect(result).toMatchObject({ bypass: true, stripSetCookie: false, keyHeaders: ['a'] })
    expect(result.ttl).toBeUndefined()
  },
)

test('no path that a decoding server would read as a step up reaches an origin with a base path', () => {
  const settings = parseSettings({ origin: 'https://origin.test/site' })
  forSeeds(2000, ({ text }) => {
    const url = new URL(`https://a.test/${text(['.', '%2e', '..', '/', '%2f', '%5C', '%ff', '%c3', 'a'], 8)}`)
    const decoded = url.pathname.replace(/%(..)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
    expect(routeFor(settings, url.href) === 'path-escapes-origin', url.pathname).toBe(
      decoded.split(/[/\\]/).includes('..'),
    )
  })
})

test.each([
  [{ 'x-preview': '' }, 'rule-header'],
  [{ cookie: 'theme=dark; wp_user_7=me' }, 'rule-cookie'],
  [{ cookie: 'theme=dark, session' }, 'rule-cookie'],
  [{ cookie: 'theme=session; my_session=1' }, undefined],
  [{}, undefined],
])('a request with %j is bypassed as %s', (headers, reason) => {
  const rules = [{ bypassHeaders: ['X-Preview'], bypassCookies: ['session', 'wp_*'] }]
  expect(bypassOf({ policy: policy(rules, '/') }, new Headers(headers))).toBe(reason)
})

test('a rule for every cookie spares requests that have none, and a bypassed path spares nobody', () => {
  expect(bypassOf({ policy: policy([{ bypassCookies: ['*'] }], '/') }, new Headers())).toBeUndefined()
  expect(bypassOf({ policy: policy([{ bypass: true }], '/') }, new Headers())).toBe('rule-path')
})
