import { describe, expect, test } from 'vitest'
import { messageOf } from '../../../src/core/util/errors.ts'
import { matchesAnyGlob, matchesGlob } from '../../../src/core/util/glob.ts'
import { formatSize, parseDuration, parseSize } from '../../../src/core/util/units.ts'
import { forSeeds } from '../../support/dice.ts'

describe('globs', () => {
  test('match what the equivalent regular expression matches', () => {
    forSeeds(3000, ({ text }) => {
      const [pattern, subject] = [text('ab.**', 5), text('aab.*', 5)]
      const expression = new RegExp(`^${pattern.replaceAll('.', '\\.').replaceAll('*', '.*')}$`)
      expect(matchesGlob(pattern, subject), `${pattern} on ${subject}`).toBe(expression.test(subject))
    })
  })

  test('do not backtrack on a pattern that would stall a regular expression', () => {
    expect(matchesGlob(`${'*a'.repeat(50)}b`, 'a'.repeat(100_000))).toBe(false)
  })

  test('in a list match if any does', () => {
    expect(matchesAnyGlob(['gclid', 'utm_*'], 'utm_source')).toBe(true)
    expect(matchesAnyGlob([], '')).toBe(false)
  })
})

const SIZES = {
  B: 1,
  kB: 1e3,
  MB: 1e6,
  GB: 1e9,
  TB: 1e12,
  KiB: 2 ** 10,
  MiB: 2 ** 20,
  GiB: 2 ** 30,
  TiB: 2 ** 40,
}
const DURATIONS = { ms: 1, s: 1e3, m: 6e4, min: 6e4, h: 36e5, d: 864e5, w: 6048e5, y: 31536e6 }

describe.each([
  ['sizes', parseSize, SIZES],
  ['durations', parseDuration, DURATIONS],
])('%s', (_, parse, units) => {
  test('are an amount times a unit, in any case and spacing', () => {
    forSeeds(500, ({ below, pick, anyCase, text }) => {
      const [unit, factor] = pick(Object.entries(units))
      const amount = below(8000) / 8
      const written = `${text(' ', 1)}${amount}${text(' ', 2)}${anyCase(unit)}${text(' ', 1)}`
      expect(parse(written), written).toBe(Math.round(amount * factor))
    })
  })

  test('are whole and not negative, or refused, whatever the text', () => {
    forSeeds(2000, ({ text }) => {
      const value = parse(text(['9', '0', '99999999', '.', '-', 'e', ' ', 's', 'b', 'constructor'], 4))
      expect(value === undefined || (Number.isSafeInteger(value) && value >= 0)).toBe(true)
    })
  })
})

test.each(['', 'MB', '-1MB', '1e3', '1,5MB', '1M', '0x10', '1 MB each', '99999999TB'])(
  '%j is no size',
  (text) => {
    expect(parseSize(text)).toBeUndefined()
  },
)

test('a bare number is bytes, but no duration unless it is zero', () => {
  expect([parseSize('5'), parseDuration('5'), parseDuration('0')]).toEqual([5, undefined, 0])
})

test('a formatted size reads back to within its one decimal', () => {
  expect([0, 1023, 1536, 2 ** 26, 2 ** 50].map(formatSize)).toEqual([
    '0 B',
    '1023 B',
    '1.5 KiB',
    '64 MiB',
    '1024 TiB',
  ])
  forSeeds(500, ({ below }) => {
    const bytes = 1 + below(2 ** below(50))
    expect(Math.abs(parseSize(formatSize(bytes)) / bytes - 1)).toBeLessThanOrEqual(0.05)
  })
})

test('anything thrown has a message', () => {
  expect([new Error('lost'), 'lost', undefined].map(messageOf)).toEqual(['lost', 'lost', 'undefined'])
})
