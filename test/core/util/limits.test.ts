import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { DeadlineError, mapConcurrently, sleep, withDeadline, within } from '../../../src/core/util/async.ts'
import { BoundedMap } from '../../../src/core/util/bounded-map.ts'
import { Breakers } from '../../../src/core/util/breaker.ts'

describe('on a fake clock', () => {
  beforeEach(() => vi.useFakeTimers())
  afterEach(() => vi.useRealTimers())

  test('an answer or a failure in time comes through, and leaves no timer', async () => {
    expect(await within(10, Promise.resolve(1))).toBe(1)
    expect(await withDeadline(10, 'the shield', Promise.resolve(undefined))).toBeUndefined()
    await expect(withDeadline(10, 'the shield', Promise.reject(new Error('broke')))).rejects.toThrow('broke')
    expect(vi.getTimerCount()).toBe(0)
  })

  test('a deadline names who was late, and a failure after it goes unnoticed', async () => {
    const late = sleep(11).then(() => Promise.reject(new Error('too late to matter')))
    const outcomes = Promise.all([
      within(10, late),
      withDeadline(10, 'the shield', late).catch((error) => error),
    ])
    await vi.runAllTimersAsync()
    const [value, error] = await outcomes
    expect(value).toBeUndefined()
    expect(error).toBeInstanceOf(DeadlineError)
    expect(error.message).toBe('the shield did not answer within 10 ms')
  })

  test('concurrent tasks fill their width, never pass it, and answer in order', async () => {
    let [running, most] = [0, 0]
    const results = mapConcurrently([50, 10, 30, 5, 1], 2, async (ms) => {
      most = Math.max(most, ++running)
      await sleep(ms)
      running--
      return -ms
    })
    await vi.runAllTimersAsync()
    expect([await results, most]).toEqual([[-50, -10, -30, -5, -1], 2])
  })
})

test('one failed task fails the whole map', async () => {
  await expect(mapConcurrently([1, 2], 2, () => Promise.reject(new Error('broke')))).rejects.toThrow('broke')
})

test('a full map forgets the key that was set longest ago', () => {
  const map = new BoundedMap(2, Object.entries({ a: 1, b: 2, c: 3 }))
  expect([...map.set('b', 4).keys()]).toEqual(['c', 'b'])
  expect(Object.fromEntries(map.set('d', 5))).toEqual({ b: 4, d: 5 })
  expect(new BoundedMap(0).set('a', 1).size).toBe(0)
})

describe('a breaker', () => {
  test('opens on the second failure in a row, for that name alone', () => {
    const breakers = new Breakers()
    breakers.failed('a', 0)
    breakers.succeeded('a')
    breakers.failed('a', 0)
    expect(breakers.admits('a', 0)).toBe(true)
    breakers.failed('a', 0)
    expect([breakers.admits('a', 1), breakers.admits('b', 1)]).toEqual([false, true])
  })

  test('opens at once on overload, then lets one call through after pauses that double to 30 s', () => {
    const breakers = new Breakers()
    breakers.failed('a', 0, true)
    const admitted = []
    for (let now = 0; now < 100_000; now += 500) if (breakers.admits('a', now)) admitted.push(now / 1000)
    expect(admitted).toEqual([5, 15, 35, 65, 95])
    breakers.succeeded('a')
    expect([breakers.admits('a', 100_000), breakers.admits('a', 100_000)]).toEqual([true, true])
  })
})
