import { expect, test } from 'vitest'
import { Registry } from '../../../src/core/purge/registry.ts'
import { pack, unpack } from '../../../src/core/util/pack.ts'
import { dice, range } from '../../support/dice.ts'

const fetched = (sentAt, urlId = 1, usableUntil = 1000) => ({ urlId, usableUntil, sentAt })

test('a write needs a purge only while its URL may be cached, also after a checkpoint', () => {
  const first = new Registry()
  first.register(fetched(0), 0)
  for (const registry of [first, new Registry(unpack(pack(first.save())))]) {
    expect(registry.needsPurge(1, 'u:/a', 999)).toBe(true)
    expect(registry.needsPurge(2, 'u:/b', 999)).toBe(false)
    expect(registry.needsPurge(1, 'u:/a', 1000)).toBe(false)
  }
})

test('a purge that was skipped during a fetch is asked for once, when the fetch ends', () => {
  const registry = new Registry()
  registry.needsPurge(1, 'u:/a', 10)
  expect([registry.register(fetched(5), 20), registry.register(fetched(5), 21)]).toEqual(['u:/a', undefined])
})

test('a quick fetch after a write does not hide the write from a slow fetch before it', () => {
  const registry = new Registry()
  registry.needsPurge(1, 'u:/a', 10)
  expect([registry.register(fetched(11), 12), registry.register(fetched(5), 20)]).toEqual([undefined, 'u:/a'])
})

test('no usable URL is forgotten, and a filter goes with its last URL', () => {
  const registry = new Registry()
  const ids = range(220_000).map(dice(1).id)
  for (const [index, id] of ids.entries()) registry.register(fetched(0, id, index < 50_000 ? 100 : 200), 0)
  expect(registry.save()).toHaveLength(3)
  expect(ids.slice(50_000).filter((id) => !registry.needsPurge(id, '*', 150))).toEqual([])
  registry.register(fetched(200), 200)
  expect(registry.save()).toMatchObject([{ urls: 1 }])
})

test('few writes to uncached URLs need a purge after 600,000 brief URLs among lasting ones', () => {
  const [registry, { id }] = [new Registry(), dice(2)]
  for (const index of range(600_000)) {
    const now = 10 * index
    registry.register(fetched(now, id(), now + (index % 1000 === 0 ? 365 * 86_400_000 : 3_600_000)), now)
  }
  const needless = range(2000).filter(() => registry.needsPurge(id(), '*', 6_000_000))
  expect(needless.length).toBeLessThan(40)
})
