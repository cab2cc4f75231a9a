import { expect, test } from 'vitest'
import { publicHeaders } from '../../../src/core/http/public-names.ts'
import { withIgnoredParameters } from '../../../src/core/http/redirect.ts'
import { mayShare } from '../../../src/core/http/sharing.ts'
import { file, head, httpDate, requester } from './helpers.ts'

test.each([
  ...[
    'x-api-key',
    'apikey',
    'x-accesskeyid',
    'api-sign',
    'dpop',
    'x-cart-id',
    'x-currentuser',
    'x_access_token',
    'x-session-id',
    'x-amz-signature',
    'x-jwt',
    'x-wp-nonce',
  ],
  ...['ocp-apim-subscription-key', 'x-user', 'x-userid', 'x-authorization', 'x-client-secret', 'x-auth'],
])('%s marks a credential', (name) => expect(requester({ [name]: 'x' }).identity).toBe('credential'))

test.each([
  ...[
    'user-agent',
    'accept',
    'referer',
    'sec-fetch-user',
    'sec-ch-ua',
    'upgrade-insecure-requests',
    'priority',
  ],
  ...[
    'cf-ray',
    'cf-visitor',
    'cf-ipcountry',
    'x-request-id',
    'traceparent',
    'x-requested-with',
    'rsc',
    'x-playback-session-id',
    'cmcd-session',
    'cf-region-code',
  ],
])('%s marks none', (name) => expect(requester({ [name]: 'x' }).identity).toBe('anonymous'))

test.each([
  ['', 'anonymous'],
  ['_ga=1;; _gat_UA-1=1; _hjSession_1=a,b', 'anonymous'],
  ['_gateway_session=1', 'cookie'],
  ['_ga=1, user=ann', 'cookie'],
  ['_ga=1 user=ann', 'cookie'],
  ['ann', 'cookie'],
  ['=ann', 'cookie'],
])('Cookie: %j is %s', (cookie, identity) => expect(requester({ cookie }).identity).toBe(identity))

test.each([
  [{ 'cache-control': 'max-age=60' }, [true, true, true]],
  [{ 'last-modified': httpDate(-999) }, [true, false, false]],
  [{ 'last-modified': httpDate(-999), 'content-type': 'font/woff2' }, [true, true, false]],
])('a copy of release 0.1 with %j is judged by its headers', (headers, expected) => {
  const copy = { ...file(headers), audience: undefined }
  expect([{}, { cookie: 'a=1' }, { 'x-key': '1' }].map((each) => mayShare(copy, requester(each)))).toEqual(
    expected,
  )
})

test.each([
  ['set-cookie', 'a=1; domain=.Host.test; Path=/base/x', 'a=1; domain=www.a.test; Path=/x'],
  ['set-cookie', 'a=https://app.host.test; Domain=a.test', 'a=https://app.host.test; Domain=a.test'],
  ['link', '<//app.host.test/base/a>, </base/b>', '<//www.a.test/a>, </b>'],
  ['link', '<https://b.test/?u=https://app.host.test/>', '<https://b.test/?u=https://app.host.test/>'],
  ['refresh', "5;URL='https://app.host.test:443/base'", "5;URL='https://www.a.test/'"],
  [
    'content-security-policy',
    'connect-src wss://app.host.test',
    'connect-src wss://www.a.test wss://app.host.test',
  ],
  ['content-security-policy', 'img-src app.host.test; a b', 'img-src www.a.test app.host.test; a b'],
  ['report-to', '{"url":"https:\\/\\/app.host.test\\/r"}', '{"url":"https://www.a.test/r"}'],
  ['x-other', 'https://app.host.test.b.test/', 'https://app.host.test.b.test/'],
])('%s: %s reaches the client as %s', (name, value, expected) => {
  expect(publicHeaders([[name, value]], 'https://www.a.test/', 'https://app.host.test/base')).toEqual([
    [name, expected],
  ])
})

test.each([
  ['/c/', '/c/?utm_a=1'],
  ['/file?sig=1', '/file?sig=1'],
  ['/c/?utm_a=2', '/c/?utm_a=2'],
  ['https://www.a.test/c', 'https://www.a.test/c?utm_a=1'],
  ['https://b.test/?id=7', 'https://b.test/?id=7&utm_a=1'],
  ['https://b.test/file?signature=1', 'https://b.test/file?signature=1'],
])('a redirect of /c?id=7&utm_a=1 to %s becomes one to %s', (location, expected) => {
  const policy = { ignoreQuery: ['utm_*'], sortQuery: false, keyHeaders: [] }
  const { headers } = withIgnoredParameters(head({ location }, 302), 'https://a.test/c?id=7&utm_a=1', policy)
  expect(headers).toEqual([['location', expected]])
})

test.each([
  [{ 'cache-control': 'max-age=60', age: '3600' }, { ttl: 600_000 }, 'anonymous'],
  [{ date: httpDate(-1), expires: httpDate() }, { ttl: 600_000 }, 'anonymous'],
  [{ 'cache-control': 'max-age=60' }, { ttl: 600_000 }, 'everyone'],
  [{ 'cache-control': 's-maxage=0, stale-while-revalidate=60' }, {}, 'everyone'],
  [{ 'cache-control': 'max-age=0', etag: '"a"', 'content-type': 'text/css' }, {}, 'cookies'],
  [
    { 'cache-control': 'no-cache', 'last-modified': httpDate(), 'content-type': 'image/png' },
    {},
    'anonymous',
  ],
  [{ 'cache-control': 'no-cache', etag: '"a"' }, { shareEvenIfPersonal: true }, 'everyone'],
])('a reply with %j under %j is for %s', (headers, policy, audience) => {
  expect(file(headers, { policy }).audience).toBe(audience)
})
