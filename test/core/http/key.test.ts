import { expect, test } from 'vitest'
import { idOf, keyOf, normaliseUrl, shardOf, sliceKeyOf } from '../../../src/core/http/key.ts'
import { dice, forSeeds, range } from '../../support/dice.ts'

const PLAIN = { sortQuery: false, ignoreQuery: [], keyHeaders: [] }
const KEYED = { ...PLAIN, keyHeaders: ['a', 'b'] }
const normal = (url, policy) => normaliseUrl(new URL(url, 'https://a.test'), { ...PLAIN, ...policy })

test('with no rule, only what every server ignores is evened out', () => {
  expect(normal('HTTPS://A.test:443/x/../%7eB?b=1&&a#top')).toBe('https://a.test/%7eB?b=1&&a')
  expect([normal('/?'), normal('/')]).toEqual(['https://a.test/?', 'https://a.test/'])
})

test('a query with nothing left loses its question mark', () => {
  expect(normal('/?utm%5Fa=1', { ignoreQuery: ['utm_*'] })).toBe('https://a.test/')
})

test('sorting and ignoring read parameters as URLSearchParams does, and keep their spelling', () => {
  const policy = { sortQuery: true, ignoreQuery: ['b*'] }
  forSeeds(1000, ({ list, pick, text }) => {
    const parameters = list(
      6,
      () =>
        pick(['a', '%61', 'b', '%62c', 'c+d', 'c%20d', 'Z', '%zz']) +
        text(['=', '1', '%26'], 3).replace(/^./, '='),
    )
    const result = normal(`/?${parameters.join('&')}`, policy)
    const expected = new URLSearchParams(parameters.join('&'))
    expected.sort()
    expect([...new URL(result).searchParams]).toEqual([...expected].filter(([name]) => !name.startsWith('b')))
    for (const kept of result.split(/[?&]/).slice(1)) expect(parameters).toContain(kept)
    expect(normal(result, policy)).toBe(result)
  })
})

test('two requests share a key only if URL, keyed headers and slice all agree', () => {
  const owners = new Map()
  forSeeds(3000, ({ pick, text, below }) => {
    const url = normal(`/${text(['\n', '%0A', 'slice=0+1'], 2)}`)
    const values = { a: pick([null, text('x",', 2)]), b: pick([null, text('x",', 2)]) }
    const slice = pick([undefined, [below(2), 1 + below(2)]])
    const whole = keyOf(url, KEYED, { get: (name) => values[name] })
    const key = slice ? sliceKeyOf(whole, ...slice) : whole
    const owner = JSON.stringify([url, values, slice])
    expect(owners.get(key) ?? owner).toBe(owner)
    owners.set(key, owner)
  })
  expect(new Set(owners.values()).size).toBe(owners.size)
  expect(new Set([...owners.keys()].map(idOf)).size).toBe(owners.size)
})

test('a key shows no header value, and is the URL if there is none', () => {
  expect(keyOf('https://a.test/', KEYED, new Headers({ a: 'secret' }))).not.toContain('secret')
  expect(keyOf('https://a.test/', KEYED, new Headers({ c: '1' }))).toBe('https://a.test/')
})

test('all keys of one address share a shard', () => {
  for (const index of range(100)) {
    const url = `https://a.test/${index}`
    const keys = [
      url,
      url.replace('https', 'http'),
      sliceKeyOf(url, 0, 9),
      keyOf(url, KEYED, new Headers({ a: '1' })),
    ]
    expect(keys.map(idOf).every(Number.isSafeInteger)).toBe(true)
    expect(new Set(keys.map((key) => shardOf(idOf(key), 16))).size).toBe(1)
  }
})

test('a new shard takes its fair share, and nothing else moves', () => {
  const ids = range(4000).map(dice(1).id)
  for (const shards of [1, 3, 7]) {
    const moved = ids.filter((id) => shardOf(id, shards) !== shardOf(id, shards + 1))
    expect(new Set(moved.map((id) => shardOf(id, shards + 1)))).toEqual(new Set([shards]))
    expect(Math.abs(moved.length / ids.length - 1 / (shards + 1))).toBeLessThan(0.03)
  }
})
