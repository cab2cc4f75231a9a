import { expect, test } from 'vitest'
import {
  MissCounts,
  missAddressOf,
  missReasonOf,
  mostMissed,
  RecentMisses,
} from '../../../src/core/stats/misses.ts'
import { range } from '../../support/dice.ts'
import { file } from '../http/helpers.ts'

const DAY = 86_400_000

test('an address has no query and no path parameter, and is of bounded length', () => {
  const urls = ['/a?token=1', '/a;jsessionid=1', `/${'b'.repeat(5000)}?token=1`]
  const [query, parameter, long] = urls.map((path) => missAddressOf(`https://a.test${path}`))
  expect([query, parameter, long.length]).toEqual(['a.test/a', 'a.test/a', 201])
})

test.each([
  [{ fwd: 'miss', detail: 'no-store' }, undefined, 'no-store'],
  [{ fwd: 'bypass', detail: 'no-store' }, undefined, 'asked-no-store'],
  [{ fwd: 'miss' }, undefined, 'origin-failed'],
  [{ fwd: 'stale' }, file({ etag: '"a"' }), 'no-lifetime'],
  [{ fwd: 'stale' }, file('max-age=9'), 'stale'],
  [{ fwd: 'miss' }, file({ 'cache-control': 'max-age=9', vary: 'Cookie' }), 'vary-cookie'],
  [{ fwd: 'miss' }, { ...file('max-age=9'), url: 'https://a.test/?a' }, 'new-query'],
])('miss %# has its reason', (hop, copy, reason) => {
  expect(missReasonOf([hop], copy)).toBe(reason)
})

test('a path that misses often is found among endless others, even if it comes late, and is never overstated', () => {
  const counts = new MissCounts(64)
  for (const n of range(20_000)) {
    counts.add(`a.test/${n}`, { absent: 1 })
    if (n >= 10_000 && n % 20 === 0) counts.add('a.test/cart', { [n % 100 ? 'private' : 'cookie']: 1 })
  }
  expect(counts.entries()).toHaveLength(64)
  const [first, second] = mostMissed(counts.entries())
  expect(first).toEqual({
    host: 'a.test',
    path: '/cart',
    misses: 500,
    reasons: { private: 400, cookie: 100 },
  })
  expect(second.misses).toBe(1)
})

test("a shield's misses outlast a checkpoint, add up over two days, and are then forgotten", () => {
  const entries = [['a.test/', { private: 2 }, 0]]
  const before = new RecentMisses()
  before.add(entries, 10 * DAY)
  const after = new RecentMisses(JSON.parse(JSON.stringify(before.save())))
  after.add(entries, 11 * DAY)
  const missesOn = (day) => mostMissed(after.most(day * DAY)).map(({ misses }) => misses)
  expect([11, 11, 12, 13].map(missesOn)).toEqual([[4], [4], [2], []])
})
