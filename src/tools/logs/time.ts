import { readDecimal } from './numbers.ts'

export const TIME_FORMATS = ['s', 'ms', 'us', 'ns', 'excel', 'dmy', 'mdy', 'none'] as const

/**
 * Settles what a log leaves open: the unit of a bare number, or whether the day or the month comes first.
 * With `none` the times are not read, and requests keep the order of the file.
 */
export type TimeFormat = (typeof TIME_FORMATS)[number]

/** Milliseconds since 1970, or NaN. Throws on a date that could mean two things. */
export type TimeReader = (text: string) => number

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec']
const DAYS_FROM_EXCEL_EPOCH_TO_1970 = 25_569
const LATEST_MS = Date.UTC(9999, 0)

const COMPACT = /^((?:19|20)\d\d)(\d\d)(\d\d)T?(\d\d)(\d\d)(\d\d)(Z|[+-]\d{4})?$/
const CLOCK =
  /(?:T|:|,? (?:at )?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)? ?(?:Z|UTC|GMT)? ?(?:([+-])(\d\d?):?(\d\d)?)?(?: UTC| \(.*\))?$/i
const DATE = /^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(\w+)([-/., ])+(\w+)[-/., ]+(\d+)$/i

function fromNumber(value: number, format: TimeFormat | undefined): number {
  if (format === 'excel') return (value - DAYS_FROM_EXCEL_EPOCH_TO_1970) * 86_400_000
  if (format === 's') return value * 1000
  if (format === 'ms') return value
  if (format === 'us') return value / 1e3
  if (format === 'ns') return value / 1e6
  // Any date from 1973 to 5138 has a different number of digits in each unit.
  return value < 1e11 ? value * 1000 : value < 1e14 ? value : value < 1e17 ? value / 1e3 : value / 1e6
}

function monthOf(text: string): number {
  return /^\d+$/.test(text) ? Number(text) : MONTHS.indexOf(text.slice(0, 3).toLowerCase()) + 1
}

function startOfDay(yearText: string, month: number, dayText: string): number {
  if (!/^\d\d(\d\d)?$/.test(yearText) || month < 1 || month > 12) return Number.NaN
  const written = Number(yearText)
  const year = written >= 100 ? written : written + (written < 70 ? 2000 : 1900)
  const day = Number(dayText.replace(/(st|nd|rd|th)$/, ''))
  const time = Date.UTC(year, month - 1, day)
  return new Date(time).getUTCDate() === day ? time : Number.NaN
}

function sinceMidnightUtc(clock: RegExpExecArray): number {
  const [, hour, minute, second = '0', fraction = '0', half, sign, zoneHour = '0', zoneMinute = '0'] = clock
  if (Number(hour) > (half ? 12 : 23) || Number(minute) > 59 || Number(second) > 60) return Number.NaN
  const hours = half ? (Number(hour) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : Number(hour)
  const offset = (sign === '-' ? -1 : 1) * (Number(zoneHour) * 60 + Number(zoneMinute))
  const seconds = (hours * 60 + Number(minute) - offset) * 60 + Number(second)
  return seconds * 1000 + Math.round(Number(`0.${fraction}`) * 1000)
}

/**
 * A reader for the times of one file. It remembers a date such as 25/03 that shows the day to come first.
 * `Date.parse` would not do: it guesses at 03/05/2024, and reads a time with no zone as local, not UTC.
 */
export function timeReader(format?: TimeFormat): TimeReader {
  if (format === 'none') return () => 0
  let order = format === 'dmy' || format === 'mdy' ? format : undefined
  let last = { text: '', time: Number.NaN }
  let lastDate = { text: '', time: Number.NaN }

  function readDate(text: string): number {
    const [, first = '', separator, second = '', third = ''] = DATE.exec(text) ?? []
    if (/^\d{4}$/.test(first)) return startOfDay(first, monthOf(second), third)
    const dayFirst = startOfDay(third, monthOf(second), first)
    const monthFirst = startOfDay(third, monthOf(first), second)
    if (/^[a-z]/i.test(second)) return dayFirst
    if (/^[a-z]/i.test(first)) return monthFirst
    if (order === undefined) {
      if (separator === '.' || Object.is(dayFirst, monthFirst)) return dayFirst
      if (Number.isNaN(dayFirst) === Number.isNaN(monthFirst)) {
        throw new Error(
          `in ${text} the day or the month could be first; say which with --time-format dmy or mdy`,
        )
      }
      order = Number.isNaN(monthFirst) ? 'dmy' : 'mdy'
    }
    return order === 'dmy' ? dayFirst : monthFirst
  }

  function readSpelled(text: string): number {
    const clock = CLOCK.exec(text)
    const date = clock ? text.slice(0, clock.index) : text
    if (date !== lastDate.text) lastDate = { text: date, time: readDate(date) }
    return lastDate.time + (clock ? sinceMidnightUtc(clock) : 0)
  }

  return (text) => {
    let number = readDecimal(text)
    if (Number.isNaN(number)) number = readDecimal(text.replace(',', '.'))
    // 20240305140709 is a date: as milliseconds it would fall in the year 2611.
    if (!Number.isNaN(number) && !(number > 1e13 && format === undefined && COMPACT.test(text))) {
      const time = Math.round(fromNumber(number, format))
      return time <= LATEST_MS ? time : Number.NaN
    }
    if (text.length > 80) return Number.NaN
    if (text !== last.text) {
      const spelled = text
        .replace(/^\[|\]$/g, '')
        .replace(/\s+/g, ' ')
        .replace(COMPACT, '$1-$2-$3T$4:$5:$6$7')
      last = { text, time: readSpelled(spelled) }
    }
    return last.time
  }
}
