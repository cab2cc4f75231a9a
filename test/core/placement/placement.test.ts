import { describe, expect, test } from 'vitest'
import { EvictionQueue } from '../../../src/core/placement/eviction-queue.ts'
import { placementPolicy } from '../../../src/core/placement/placement.ts'
import { ReferenceCounts } from '../../../src/core/placement/reference-counts.ts'
import { parseSettings } from '../../../src/core/settings/settings.ts'
import { pack, unpack } from '../../../src/core/util/pack.ts'
import { forSeeds, range } from '../../support/dice.ts'
import { placement, WINDOW } from './tree.ts'

const ORDERS = ['count', 'count-per-byte', 'lru']

/** Returns the ids evicted, or undefined for a refusal. */
function offer(cache, id, size, requests, now = 0) {
  for (const _ of range(requests)) cache.reference(id, now, 'reader')
  return cache.admit(id, size, now)?.map((demand) => demand.id)
}

test('the settings choose the order', () => {
  const order = (input) => placementPolicy(parseSettings({ origin: 'http://a.test', ...input }), 1).order
  expect([{}, { diffusion: { rank: 'count' } }, { placement: 'lru' }].map(order)).toEqual([
    'count-per-byte',
    'count',
    'lru',
  ])
})

test('a small object displaces a busier large one per byte, but not by count', () => {
  const outcomes = ['count-per-byte', 'count'].map((order) => {
    const cache = placement({ order, capacity: 10 })
    offer(cache, 1, 10, 5)
    return offer(cache, 2, 1, 2)
  })
  expect(outcomes).toEqual([[1], undefined])
})

test('a pushed object is judged by its expected demand, and under LRU takes only free room', () => {
  const [diffusing, lru] = ['count', 'lru'].map((order) => placement({ order }))
  for (const cache of [diffusing, lru]) expect(cache.admit(1, 1, 0, 3)).toEqual([])
  expect([diffusing.admit(2, 1, 0, 3), lru.admit(2, 1, 0, 99)]).toEqual([undefined, undefined])
  expect(diffusing.admit(2, 1, 0, 4)).toEqual([{ id: 1, count: 0, size: 1 }])
  expect(diffusing.countOf(2, 0)).toBe(4)
})

test('LRU sends no demand up', () => {
  const cache = placement({ order: 'lru' })
  offer(cache, 1, 1, 5)
  expect([cache.collapsed(2, 0), cache.receive({ id: 2, count: 1, size: 1 }, 0, 'child')]).toEqual([
    undefined,
    undefined,
  ])
  expect(cache.admit(2, 1, 0)).toEqual([{ id: 1, count: 0, size: 1 }])
})

test.each(ORDERS)('under %s, admission agrees with sorting all that is held', (order) => {
  const rankOf = (count, size) =>
    order === 'lru' ? 0 : order === 'count' ? count : (count > 1 ? count : count / 2 ** 40) / size
  forSeeds(15, ({ below, chance }) => {
    const cache = placement({ order, capacity: 40 }, { held: 6, unheld: 100 })
    // In order of last use.
    const held = new Map()
    const bytesOf = (entries) => entries.reduce((sum, [, size]) => sum + size, 0)
    for (let now = 0; now < 3 * WINDOW; now += 40) {
      const [id, size] = [below(1 + below(25)), 1 + below(1 + below(45))]
      cache.reference(id, now, 'reader')
      const before = held.get(id)
      if (held.delete(id)) held.set(id, before)
      if (chance(0.4)) continue
      const rank = ([other, bytes]) => rankOf(cache.countOf(other, now), bytes)
      const rest = [...held].filter(([other]) => other !== id).sort((a, b) => rank(a) - rank(b))
      const victims = []
      while (rest.length > 0 && (bytesOf(rest) + size > 40 || rest.length >= 6)) victims.push(rest.shift())
      const admitted =
        size <= 40 && victims.every((victim) => order === 'lru' || rank(victim) < rank([id, size]))
      expect(cache.wouldAdmit(id, size, now)).toBe(admitted)
      expect(offer(cache, id, size, 0, now)).toEqual(admitted ? victims.map(([victim]) => victim) : undefined)
      if (admitted) for (const [victim] of victims) held.delete(victim)
      if (admitted) held.set(id, size)
      const purged = below(60)
      cache.release(purged)
      held.delete(purged)
      expect([cache.objects, cache.bytes]).toEqual([held.size, bytesOf([...held])])
    }
  })
})

test('the queue gives the lowest rank first, and the least recently used among equals', () => {
  forSeeds(50, ({ below, chance }) => {
    const queue = new EvictionQueue()
    const sorted = []
    for (const id of range(60)) {
      sorted.push({ id, rank: below(5), lastUse: below(9) * 100 + id })
      queue.push(sorted.at(-1))
      sorted.sort((a, b) => a.rank - b.rank || a.lastUse - b.lastUse)
      while (chance(0.4)) expect(queue.pop()).toBe(sorted.shift())
    }
    expect(queue.length).toBe(sorted.length)
  })
})

describe('a count', () => {
  test('covers the last three quarters of the window, and nothing from before it', () => {
    forSeeds(20, ({ below, chance }) => {
      const cache = placement()
      const times = []
      for (let now = 1.7e12; times.length < 100; now += below(chance(0.05) ? 2 * WINDOW : 300)) {
        cache.reference(1, now, 'reader')
        times.push(now)
        expect(cache.countOf(1, now)).toBeGreaterThanOrEqual(
          times.filter((at) => now - at <= 0.75 * WINDOW).length,
        )
        expect(cache.countOf(1, now)).toBeLessThanOrEqual(times.filter((at) => now - at < WINDOW).length)
      }
    })
  })

  test('survives a release, a clock that steps back and a change of window', () => {
    const cache = placement()
    offer(cache, 1, 1, 3, 10 * WINDOW)
    cache.release(1)
    expect(cache.countOf(1, 0)).toBe(3)
    cache.configure({ capacity: 1, order: 'count', window: WINDOW / 10 })
    expect([cache.countOf(1, 10 * WINDOW), cache.countOf(1, 10.1 * WINDOW)]).toEqual([3, 0])
  })

  test('that has expired is not sent up, and only held objects keep a record', () => {
    const cache = placement()
    offer(cache, 1, 1, 3)
    offer(cache, 2, 1, 1)
    expect([cache.countOf(1, WINDOW), [...cache.counts.ids()]]).toEqual([0, [1]])
    cache.reference(3, WINDOW, 'reader')
    expect(cache.admit(3, 1, WINDOW)).toEqual([{ id: 1, count: 0, size: 1 }])
  })

  test('saturates, and the order of use survives the end of the clock', () => {
    const counts = new ReferenceCounts(9, { ...new ReferenceCounts(9).save(), clock: 2 ** 32 - 2 })
    for (const id of [1, 2, 2]) counts.add(id, 2 ** 32 - 1, 0, 0)
    expect(counts.countOf(2)).toBe(2 ** 32 - 1)
    expect(counts.get(2, 'lastUse')).toBeGreaterThan(counts.get(1, 'lastUse'))
  })
})

describe('memory and checkpoints', () => {
  const limits = { held: 20, unheld: 100 }
  const restore = (policy, cache) => placement(policy, limits, unpack(pack(cache.counts.save())))

  test.each([
    ['stays awake', 1e9],
    ['wakes from a checkpoint every 30 requests', 30],
  ])('a cache that %s keeps a bounded number of records, and the warm ones among them', (_, interval) => {
    const policy = { capacity: 1e6 }
    let cache = placement(policy, limits)
    for (const id of range(20)) offer(cache, id, 1, 5)
    offer(cache, 20, 1, 2)
    let most = 0
    for (const id of range(5000, 100)) {
      offer(cache, id, 1, 1)
      if (id % interval === 0) cache = restore(policy, cache)
      most = Math.max(most, cache.counts.size)
    }
    expect(most).toBeLessThanOrEqual(limits.held + limits.unheld)
    expect([[...cache.held()], cache.countOf(20, 0)]).toEqual([range(20), 2])
  })

  test.each(ORDERS)('under %s, a restored cache decides as one that never slept', (order) => {
    forSeeds(5, ({ below, chance }) => {
      const policy = { order, capacity: 50 }
      const awake = placement(policy, limits)
      let woken = restore(policy, awake)
      for (let now = 0; now < 2 * WINDOW; now += 10) {
        const id = 2 ** 52 + below(1 + below(400))
        const [expected, actual] = [awake, woken].map((cache) => {
          cache.reference(id, now, 'reader')
          return [cache.admit(id, 1 + (id % 9), now), cache.bytes, cache.countOf(id, now)]
        })
        expect(actual).toEqual(expected)
        if (chance(0.05)) woken = restore(policy, woken)
      }
    })
  })

  test('a checkpoint stays as it was taken, and may come back in a Node buffer', () => {
    const cache = placement()
    offer(cache, 1, 1, 2)
    const saved = cache.counts.save()
    offer(cache, 1, 1, 5)
    const records = Buffer.concat([Buffer.alloc(4), saved.records]).subarray(4)
    expect(placement({}, limits, { ...saved, records }).countOf(1, 0)).toBe(2)
  })
})
