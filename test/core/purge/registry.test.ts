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

test('no usable URL is forgotten, and there are two filters at most', () => {
  const registry = new Registry()
  const ids = range(220_000).map(dice(1).id)
  for (const [index, id] of ids.entries()) registry.register(fetched(0, id, index < 50_000 ? 100 : 200), 0)
  expect(registry.save()).toHaveLength(2)
  expect(ids.slice(50_000).filter((id) => !registry.needsPurge(id, '*', 150))).toEqual([])
  registry.register(fetched(200), 200)
  expect(registry.save()).toMatchObject([{ urls: 1 }])
})
