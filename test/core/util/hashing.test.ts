import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { addToBloom, emptyBloom, inBloom } from '../../../src/core/util/bloom.ts'
import { fingerprint, hash53, hashName, rehash, rendezvous } from '../../../src/core/util/hash.ts'
import { seededRandom } from '../../../src/core/util/random.ts'
import { dice, forSeeds, range } from '../../support/dice.ts'

test('fingerprints and ids are parts of SHA-256', () => {
  forSeeds(100, ({ text }) => {
    const input = text(['a', '/', 'é', '😀'], 100)
    const digest = createHash('sha256').update(input).digest()
    expect(fingerprint(input)).toBe(digest.toString('hex', 0, 16))
    expect(BigInt(hash53(input))).toBe(
      (BigInt(digest.readUInt32BE(0) >>> 11) << 32n) + BigInt(digest.readUInt32BE(4)),
    )
  })
})

test('names that differ in order or length hash apart', () => {
  expect(new Set(['', '\0', 'ab', 'ba', 'abb'].map(hashName)).size).toBe(5)
})

test('every bit of an id counts in a rehash', () => {
  expect(new Set(range(53).map((bit) => rehash(2 ** bit, 1))).size).toBe(53)
})

test('rendezvous shares ids evenly, and a leaver gives up only its own', () => {
  const nodes = ['enam', 'wnam', 'weur', 'apac']
  const won = Object.groupBy(range(4000).map(dice(1).id), (id) => rendezvous(id, nodes))
  for (const node of nodes) expect(Math.abs(won[node].length - 1000)).toBeLessThan(100)
  const rest = ['apac', 'weur', 'wnam']
  for (const node of rest) expect(won[node].filter((id) => rendezvous(id, rest) !== node)).toEqual([])
  expect(rendezvous(1, [])).toBeUndefined()
})

test.each([
  ['random', range(20_000).map(dice(1).id)],
  ['consecutive', range(20_000)],
])('a full Bloom filter of %s ids has all its members and about 1 in 100 others', (_, ids) => {
  const { members, others } = Object.groupBy(ids, (_, index) => (index % 2 ? 'members' : 'others'))
  const bits = emptyBloom(members.length)
  for (const id of members) addToBloom(bits, id)
  expect(members.filter((id) => !inBloom(bits, id))).toEqual([])
  expect(others.filter((id) => inBloom(bits, id)).length / others.length).toBeLessThan(0.012)
})

test('a filter for no items holds none', () => {
  expect(inBloom(emptyBloom(0), 1)).toBe(false)
})

test('a seed fixes an even sequence in [0, 1)', () => {
  const draw = (seed) => range(10_000).map(seededRandom(seed))
  expect(draw(1)).toEqual(draw(1))
  expect(draw(1)[0]).not.toBe(draw(2)[0])
  const tenths = Object.groupBy(draw(0), (value) => Math.floor(value * 10))
  expect(Object.keys(tenths).map(Number)).toEqual(range(10))
  for (const values of Object.values(tenths)) expect(Math.abs(values.length - 1000)).toBeLessThan(120)
})
