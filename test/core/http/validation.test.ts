import { expect, test } from 'vitest'
import { outdatedBy } from '../../../src/core/http/invalidation.ts'
import {
  conditionsFor,
  confirms,
  freshen,
  isNotModified,
  notModifiedHeaders,
  passesIfRange,
  strongValidator,
} from '../../../src/core/http/validation.ts'
import { file, head, httpDate, list, NOW } from './helpers.ts'

const STORED = { etag: '"a,b"', 'last-modified': httpDate(-100), date: httpDate(-50) }

test('a stored 200 is checked with both its validators, and any other status is fetched anew', () => {
  expect(conditionsFor(head(STORED))).toEqual(
    list({ 'if-none-match': '"a,b"', 'if-modified-since': httpDate(-100) }),
  )
  expect(conditionsFor(head(STORED, 404))).toEqual([])
})

test.each([
  [{}, true],
  [{ etag: 'W/"a"' }, true],
  [{ etag: '"a-gzip"' }, true],
  [{ etag: '"b"' }, false],
])('a 304 with %j confirms the tag "a": %s', (headers, expected) => {
  expect(confirms(list(headers), head({ etag: '"a"' }))).toBe(expected)
})

test('a 304 replaces and adds headers, but none that describes the stored bytes', () => {
  const stored = head({ etag: '"a"', 'content-encoding': 'gzip', 'x-kept': '1', 'x-changed': '1' })
  const { headers } = freshen(
    stored,
    list({ etag: 'W/"a"', 'content-encoding': 'br', 'x-changed': '2', 'x-new': '2' }),
  )
  expect(headers).toEqual(
    list({ etag: '"a"', 'content-encoding': 'gzip', 'x-kept': '1', 'x-changed': '2', 'x-new': '2' }),
  )
})

test('a 304 starts a new lifetime even with no Date, and may end the sharing', () => {
  const stored = file({ ...STORED, 'cache-control': 'max-age=60', age: '55' })
  const renew = (headers) => file(Object.fromEntries(freshen(stored, list(headers)).headers))
  expect(renew({})).toMatchObject({ bornAt: NOW, lifetime: 60_000 })
  expect([renew({ 'cache-control': 'private' }), renew({ 'set-cookie': 'a=1' })]).toEqual([
    'private',
    'set-cookie',
  ])
})

test.each([
  [{}, false],
  [{ 'if-none-match': '"x", W/"a,b"' }, true],
  [{ 'if-none-match': '*' }, true],
  [{ 'if-none-match': '"a", "b"' }, false],
  [{ 'if-none-match': '"x"', 'if-modified-since': httpDate() }, false],
  [{ 'if-modified-since': httpDate(-100) }, true],
  [{ 'if-modified-since': httpDate(-101) }, false],
  [{ 'if-modified-since': '2099' }, false],
])('a client with %j gets a 304: %s', (request, expected) => {
  expect(isNotModified(new Headers(request), head(STORED), NOW)).toBe(expected)
  expect(isNotModified(new Headers(request), head(STORED, 404), NOW)).toBe(false)
})

test('Date stands in for a missing Last-Modified', () => {
  const asked = (seconds) =>
    isNotModified(new Headers({ 'if-modified-since': httpDate(seconds) }), head({ date: httpDate() }), NOW)
  expect([asked(0), asked(-1)]).toEqual([true, false])
})

test('our 304 keeps what a cache below needs, and drops what describes a body', () => {
  const kept = { ...STORED, vary: 'x', 'cache-control': 'max-age=1' }
  expect(notModifiedHeaders(list({ ...kept, 'content-type': 'a/b', 'content-encoding': 'gzip' }))).toEqual(
    list(kept),
  )
})

test('a weak tag, or a date from the second of sending, is no strong validator', () => {
  const strong = (headers) => strongValidator(list({ date: httpDate(), ...headers }), NOW)
  expect([strong(STORED), strong({ 'last-modified': httpDate(-1) })]).toEqual(['"a,b"', httpDate(-1)])
  expect([strong({ ...STORED, etag: 'W/"a"' }), strong({ 'last-modified': httpDate() })]).toEqual([
    undefined,
    undefined,
  ])
})

test.each([
  ['"a,b"', STORED, true],
  ['"x"', STORED, false],
  ['W/"a"', { etag: 'W/"a"' }, false],
  [httpDate(-100), STORED, true],
  [httpDate(-99), STORED, false],
])('If-Range: %s needs an exact, strong match (case %#)', (condition, headers, expected) => {
  expect(passesIfRange(new Headers({ 'if-range': condition }), list(headers), NOW)).toBe(expected)
})

const URL_WRITTEN = 'https://a.test/posts/1'

test('a write outdates its URL and the ones it names on the same site', () => {
  const reply = head({ location: '2?x#top', 'content-location': 'https://b.test/' }, 303)
  expect(outdatedBy('POST', URL_WRITTEN, reply).urls).toEqual([URL_WRITTEN, 'https://a.test/posts/2?x'])
  expect(outdatedBy('UNKNOWN', URL_WRITTEN, head({ location: 'http://[' })).urls).toEqual([URL_WRITTEN])
})

test('a safe request outdates nothing, and a failed write only the groups that it names', () => {
  const groups = { 'cache-group-invalidation': '"posts"' }
  expect(outdatedBy('OPTIONS', URL_WRITTEN, head(groups))).toBeUndefined()
  expect(outdatedBy('PUT', URL_WRITTEN, head({}, 403))).toBeUndefined()
  expect(outdatedBy('PUT', URL_WRITTEN, head(groups, 500))).toEqual({ urls: [], groups: ['posts'] })
})
