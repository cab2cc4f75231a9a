import { expect, it } from 'vitest'
import { Silences } from '../../../src/runtime/tier/silences.ts'

it('an origin gets little time only while several paths are silent, and not for good', () => {
  const silences = new Silences()
  const patienceAfter = (paths, now) => {
    for (const path of paths) silences.silent('site', path, now)
    return silences.patience('site', 10_000, now)
  }
  expect(patienceAfter(['/a', '/a', '/a', '/b'], 0)).toBe(10_000)
  expect(patienceAfter(['/c'], 0)).toBe(1000)
  expect(patienceAfter(['/d'], 29_000)).toBe(1000)
  expect(patienceAfter([], 30_000)).toBe(10_000)
  expect(patienceAfter(['/a', '/b', '/c'], 31_000)).toBe(1000)
  silences.answered('site')
  expect(patienceAfter([], 31_000)).toBe(10_000)
})
