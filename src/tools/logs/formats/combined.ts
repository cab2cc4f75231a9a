import { readDecimal } from '../numbers.ts'
import { joinUrl, type LineParser } from '../record.ts'
import type { TimeReader } from '../time.ts'
import type { Format } from './format.ts'

const TIME = / \[(\d[^[\]]{9,40})\] +"/
// The request ends at the first quote that a status follows: old servers did not escape quotes in it.
const AFTER_REQUEST = /(?<!\\)" +(\d{3}|-) +([^\s"]+)(?:\s|$)/
// A URL may hold spaces, but a word that starts like a protocol or like a second path is no part of it.
const END_OF_TARGET = / (?:HTTP)?\//i
const VIRTUAL_HOST = /^([a-z][\w.-]*):\d+ (?=\S+ \S+ \S)/i

function parser(readTime: TimeReader): LineParser {
  return (line) => {
    const time = TIME.exec(line)
    if (!time) return 'not in the format of the log'
    const rest = line.slice(time.index + time[0].length)
    const after = AFTER_REQUEST.exec(rest)
    if (!after) return 'not in the format of the log'
    const request = rest.slice(0, after.index)
    const space = request.indexOf(' ')
    const target = request.slice(space + 1).trim()
    const end = target.search(END_OF_TARGET)
    const before = line.slice(0, time.index)
    const host = VIRTUAL_HOST.exec(before)
    return {
      time: readTime(time[1] ?? ''),
      // The first address of a forwarded-for list is the visitor's.
      client: /[^\s",]+/.exec(before.slice(host?.[0].length ?? 0))?.[0] ?? '',
      colo: undefined,
      url: space < 0 ? '' : joinUrl(host?.[1] ?? '', end < 0 ? target : target.slice(0, end).trimEnd()),
      size: after[2] === '-' ? 0 : readDecimal(after[2] ?? ''),
      cost: undefined,
      method: request.slice(0, space),
      status: readDecimal(after[1] ?? ''),
    }
  }
}

/** Common and combined logs of nginx, Apache and varnishncsa, with or without a leading virtual host. */
export const combined: Format = {
  name: 'combined',
  hasHeader: false,
  recognise: (line, { readTime }) =>
    TIME.test(line) && AFTER_REQUEST.test(line) ? parser(readTime) : undefined,
}
