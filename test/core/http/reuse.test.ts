import { describe, expect, test } from 'vitest'
import { parseCacheControl } from '../../../src/core/http/cache-control.ts'
import {
  canServeStale,
  originErrorOf,
  requestDirectivesOf,
  suits,
  useOf,
} from '../../../src/core/http/reuse.ts'
import { file, NOW, requester } from './helpers.ts'

const CLEAN = { kind: 'clean' }
const SWR = 'max-age=60, stale-while-revalidate=10'
const copyOf = (value, options) => file({ 'cache-control': value, etag: '"a"' }, options)
const wishes = (value, honorReload = true) => requestDirectivesOf(parseCacheControl(value), honorReload)

test.each([
  ['max-age=60', '', 59.999, 'fresh'],
  ['max-age=60', '', 60, 'revalidate'],
  ['max-age=60, must-revalidate', '', 1, 'fresh'],
  ['no-cache', 'max-stale', -5, 'revalidate'],
  [SWR, '', 69, 'stale-while-revalidate'],
  [SWR, '', 70, 'revalidate'],
  ['max-age=60', 'no-cache', 0, 'revalidate'],
  ['max-age=60', 'max-age=0', -5, 'revalidate'],
  ['max-age=60', 'max-age=10', 9, 'fresh'],
  ['max-age=60', 'max-age=10', 11, 'revalidate'],
  ['max-age=60', 'min-fresh=10', 49, 'fresh'],
  [SWR, 'min-fresh=10', 51, 'revalidate'],
  [SWR, 'max-age=100', 65, 'revalidate'],
  ['max-age=60', 'max-age=100, max-stale=10', 65, 'max-stale'],
  ['max-age=60', 'max-stale=10', 71, 'revalidate'],
  ['max-age=60', 'max-stale', 1e6, 'max-stale'],
  ['max-age=60, must-revalidate', 'max-stale', 61, 'revalidate'],
  ['s-maxage=60', 'max-stale', 61, 'revalidate'],
])('a copy with %j, asked for with %j at %d s: %s', (reply, request, seconds, use) => {
  expect(useOf(copyOf(reply), CLEAN, wishes(request), NOW + seconds * 1000)).toBe(use)
})

test('a reload is ignored unless the site honours it, but only-if-cached is not', () => {
  const reload = wishes('no-cache, max-age=0, min-fresh=99, only-if-cached', false)
  expect([useOf(copyOf(SWR), CLEAN, reload, NOW), reload.onlyIfCached]).toEqual(['fresh', true])
})

test('a tier that is refreshing its own copy is not given a stale one', () => {
  expect(useOf(copyOf(SWR), CLEAN, { noStale: true }, NOW + 61_000)).toBe('revalidate')
})

describe('after a purge', () => {
  test.each(['purged', 'unknown'])(
    'a copy that is %s is not used, even for an origin that is down',
    (kind) => {
      const copy = copyOf('max-age=60, stale-if-error=60')
      expect([useOf(copy, { kind }, {}, NOW), canServeStale(copy, { kind }, 'unreachable', NOW)]).toEqual([
        'revalidate',
        false,
      ])
    },
  )

  test('a soft one starts the stale windows, even if its clock is ahead of ours', () => {
    const use = (value, at) => useOf(copyOf(value), { kind: 'soft', at }, wishes('max-stale'), NOW + 20_000)
    expect([use(SWR, NOW + 11_000), use(SWR, NOW + 30_000)]).toEqual([
      'stale-while-revalidate',
      'stale-while-revalidate',
    ])
    expect([use(SWR, NOW + 10_000), use('max-age=60', NOW + 30_000)]).toEqual(['revalidate', 'revalidate'])
  })
})

test('a copy stands in for longer when the origin is unreachable than when it errs', () => {
  const copy = copyOf('max-age=60', { policy: { staleIfError: 5000, staleIfUnreachable: 20_000 } })
  const standsIn = (status) =>
    [64, 65, 80].map((seconds) => canServeStale(copy, CLEAN, originErrorOf(status), NOW + seconds * 1000))
  expect(standsIn(503)).toEqual([true, false, false])
  expect(standsIn(522)).toEqual([true, true, false])
  expect([404, 501, 530].map(originErrorOf)).toEqual([undefined, undefined, 'unreachable'])
})

test('a signed-in client gets a copy only with the leave of the origin', () => {
  const request = requester({ authorization: 'Bearer x' })
  expect(['max-age=60', 'public, max-age=60'].map((value) => suits(copyOf(value), request))).toEqual([
    false,
    true,
  ])
})

test.each([
  ['X-A', { 'x-a': '1', 'x-b': '1' }, { 'x-a': '1', 'x-b': '2' }, true],
  ['X-A', { 'x-a': 'a' }, { 'x-a': 'A' }, false],
  ['X-A', { 'x-a': '' }, {}, false],
  ['X-A, X-B', { 'x-a': '1' }, { 'x-b': '1' }, false],
  ['Accept-Language', { 'accept-language': 'en, DE' }, { 'accept-language': 'en,de' }, true],
  ['Accept-Language', { 'accept-language': 'en, de' }, { 'accept-language': 'de, en' }, false],
  ['Accept', { accept: 'a/b, c/d' }, { accept: 'a/b,c/d' }, true],
  ['Accept-Encoding', { 'accept-encoding': 'gzip' }, {}, true],
])('under Vary: %s, a copy for %j suits %j: %s', (vary, request, later, expected) => {
  expect(suits(file({ 'cache-control': 'max-age=60', vary }, { request }), requester(later))).toBe(expected)
})
