import { describe, expect, test } from 'vitest'
import { durationOf, parseCacheControl, responseDirectivesOf } from '../../../src/core/http/cache-control.ts'
import { parseHttpDate } from '../../../src/core/http/date.ts'
import { splitList } from '../../../src/core/http/headers.ts'
import {
  formatContentRange,
  formatRange,
  parseContentRange,
  parseRange,
  resolveRange,
} from '../../../src/core/http/range.ts'
import { forSeeds, range } from '../../support/dice.ts'
import { list, NOW } from './helpers.ts'

const quoted = (text) => `"${text.replace(/["\\]/g, '\\$&')}"`
const joined = (members, { text }) =>
  members.map((member) => `${text(' \t,', 2)}${member}${text(' \t', 1)}`).join(',')

describe('dates', () => {
  test('any second reads back from all three spellings, in any case', () => {
    forSeeds(500, ({ below, anyCase }) => {
      const time = NOW + (below(98 * 365 * 86_400) - 49 * 365 * 86_400) * 1000
      const fixed = new Date(time).toUTCString()
      const [weekday, day, month, year, clock] = fixed.split(/,? /)
      const longDay = ['Sun', 'Mon', 'Tues', 'Wednes', 'Thurs', 'Fri', 'Satur'][new Date(time).getUTCDay()]
      const rfc850 = `${longDay}day, ${day}-${month}-${year.slice(2)} ${clock} GMT`
      const asctime = `${weekday} ${month} ${day.replace(/^0/, ' ')} ${clock} ${year}`
      for (const text of [fixed, rfc850, asctime]) expect(parseHttpDate(anyCase(text), NOW), text).toBe(time)
    })
  })

  test('a date with one digit changed is refused, or means what it says', () => {
    forSeeds(1000, ({ below, pick }) => {
      const characters = [...'Thu, 29 Feb 0024 23:58:48 GMT']
      characters[pick([5, 6, 12, 13, 14, 15, 17, 18, 20, 21])] = below(10)
      const text = characters.join('')
      const [, day, , year, clock] = text.split(' ')
      const iso = `${year}-02-${day}T${clock}.000Z`
      expect(parseHttpDate(text, NOW), text).toBe(
        new Date(iso).toJSON() === iso ? Date.parse(iso) : undefined,
      )
    })
  })

  test('a year of two digits is at most 50 years ahead', () => {
    const yearOf = (digits) =>
      new Date(parseHttpDate(`Monday, 01-Jan-${digits} 00:00:00 GMT`, NOW)).getUTCFullYear()
    expect(['76', '77'].map(yearOf)).toEqual([2076, 1977])
  })

  test.each([
    '',
    '0',
    '2050-08-18',
    'Thu, 18 Aug 2050 02:01:18 UTC',
    'Thu, 18 Aug 50 02:01:18 GMT',
    'Thu, 18 Aug 2050 2:01:18 GMT',
  ])('%j is no date', (text) => expect(parseHttpDate(text, NOW)).toBeUndefined())
})

test('a list gives back its members, whatever their quotes hold and however they are spaced', () => {
  forSeeds(1000, (dice) => {
    const members = dice.list(4, (index) =>
      dice.chance(0.5) ? `m${index}` : `m=${quoted(dice.text('a, "\\', 5))}`,
    )
    expect(splitList(joined(members, dice))).toEqual(members)
  })
})

describe('Cache-Control', () => {
  test('gives the first of each directive, in any case, quoted or not, and none from inside quotes', () => {
    forSeeds(1000, (dice) => {
      const expected = new Map()
      const members = dice.list(6, () => {
        const name = dice.pick(['max-age', 's-maxage', 'public', 'no-store', 'ext'])
        const seconds = name.endsWith('age') ? String(dice.below(999)) : ''
        const argument = name === 'ext' ? `x${dice.text([', ', 'max-age=5', 'private'], 4)}` : seconds
        if (!expected.has(name)) expected.set(name, argument)
        if (argument === '') return dice.anyCase(name)
        return `${dice.anyCase(name)}=${name === 'ext' || dice.chance(0.3) ? quoted(argument) : argument}`
      })
      expect(parseCacheControl(joined(members, dice))).toEqual(expected)
    })
  })

  test.each([
    'max-age=9; Private',
    'max-age=9 private',
    'ext="open, private',
    '"private"',
    'private="set-cookie"',
  ])('%s is private', (value) => expect(parseCacheControl(value).has('private')).toBe(true))

  test.each([
    ['max-age=007', 7000],
    ['max-age=99999999999999999999', 2 ** 31 * 1000],
    ['max-age=-1', 0],
    ['max-age=1.5', 0],
    ['max-age', 0],
    ['x-max-age=1', undefined],
  ])('%s lasts %s ms', (value, ms) => expect(durationOf(parseCacheControl(value), 'max-age')).toBe(ms))
})

describe('CDN-Cache-Control', () => {
  const told = (value) =>
    responseDirectivesOf(list({ 'cdn-cache-control': value, 'cache-control': 'max-age=1', expires: '0' }))

  test('replaces Cache-Control and Expires', () => {
    expect(told('max-age=9;x=1, private=?0')).toEqual({ directives: new Map([['max-age', '9']]) })
  })

  test.each(['', 'max-age="9"', 'max-age=9, &'])('is ignored when it is %j', (value) => {
    expect(told(value)).toEqual({ directives: new Map([['max-age', '1']]), expires: '0' })
  })

  test.each([
    ['Private', 'private'],
    ['no-store, max-age="0"', 'no-store'],
    ['no-cache,', 'no-cache'],
  ])('still forbids when it is misspelt as %j', (value, name) => {
    expect(told(value).directives.has(name)).toBe(true)
  })
})

describe('ranges', () => {
  test('select the bytes that RFC 9110 names, and read back from what we write', () => {
    forSeeds(1000, ({ below, pick, anyCase }) => {
      const [total, a, more] = [below(12), below(14), below(14)]
      const [text, wanted] = pick([
        [`${a}-${a + more}`, (at) => at >= a && at <= a + more],
        [`${a}-`, (at) => at >= a],
        [`-${a}`, (at) => total - at <= a],
      ])
      const bytes = range(total).filter(wanted)
      const span = resolveRange(parseRange(`${anyCase('bytes')}=${text}`), total)
      expect(span).toEqual(bytes.length > 0 ? { start: bytes[0], end: bytes.at(-1) + 1 } : undefined)
      expect(parseContentRange(formatContentRange(span, total))).toEqual(span && { ...span, total })
      if (span) expect(resolveRange(parseRange(formatRange(span)), total)).toEqual(span)
    })
  })

  test('may be larger than any number', () => {
    expect(resolveRange(parseRange(`bytes=2-${'9'.repeat(400)}`), 5)).toEqual({ start: 2, end: 5 })
    expect(formatContentRange(resolveRange(parseRange(`bytes=${'9'.repeat(400)}-`), 5), 5)).toBe('bytes */5')
  })

  test.each([null, 'bytes=-', 'bytes=5-4', 'bytes=0-1,3-4', 'items=0-1', 'bytes=1.5-2', 'bytes=--1'])(
    'ignore %j',
    (value) => expect(parseRange(value)).toBeUndefined(),
  )

  test('a Content-Range is taken only if it lies inside a known length', () => {
    forSeeds(500, ({ below, pick }) => {
      const [start, last, total] = [below(6), below(6), pick([below(8), '*', '1e3'])]
      const valid = start <= last && typeof total === 'number' && last < total
      expect(parseContentRange(`bytes ${start}-${last}/${total}`)).toEqual(
        valid ? { start, end: last + 1, total } : undefined,
      )
    })
  })
})
