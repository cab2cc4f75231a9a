const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec']
const WEEKDAY = '(?:mon|tue|wed|thu|fri|sat|sun)'
const LONG_WEEKDAY = '(?:mon|tues|wednes|thurs|fri|satur|sun)day'
const MONTH = `(?<month>${MONTHS.join('|')})`
const TIME = '(?<hour>[01]\\d|2[0-3]):(?<minute>[0-5]\\d):(?<second>[0-5]\\d|60)'

// `Date.parse` takes nearly anything, and a malformed Expires must mean "already expired".
const FORMATS = [
  `${WEEKDAY}, (?<day>\\d\\d) ${MONTH} (?<year>\\d{4}) ${TIME} gmt`,
  `${LONG_WEEKDAY}, (?<day>\\d\\d)-${MONTH}-(?<year>\\d\\d) ${TIME} gmt`,
  `${WEEKDAY} ${MONTH} (?<day>[ \\d]\\d) ${TIME} (?<year>\\d{4})`,
].map((format) => new RegExp(`^${format}$`))

/** The three spellings of RFC 9110, 5.6.7, in any case, as milliseconds since 1970. */
export function parseHttpDate(text: string | null | undefined, now: number): number | undefined {
  if (!text) return undefined
  const lowered = text.toLowerCase()
  for (const format of FORMATS) {
    const parts = format.exec(lowered)?.groups
    if (!parts) continue
    const year = parts.year?.length === 2 ? fullYear(Number(parts.year), now) : Number(parts.year)
    // `Date.UTC` would move the year 0001 to 1901.
    const midnight = new Date(0)
    midnight.setUTCFullYear(year, MONTHS.indexOf(parts.month ?? ''), Number(parts.day))
    if (midnight.getUTCDate() !== Number(parts.day)) return undefined
    return (
      midnight.getTime() +
      (Number(parts.hour) * 3600 + Number(parts.minute) * 60 + Number(parts.second)) * 1000
    )
  }
  return undefined
}

/** The latest year with these two digits that is at most 50 years ahead. */
function fullYear(twoDigits: number, now: number): number {
  const latest = new Date(now).getUTCFullYear() + 50
  return latest - ((latest - twoDigits) % 100)
}
