import { readLead, visitorOf } from '../addresses.ts'
import { NO_COLUMN } from '../fields.ts'
import { readDecimal } from '../numbers.ts'
import { joinUrl, type LineParser, type LogEntry, splitRequest } from '../record.ts'
import { type Format, type FormatContext, readValue } from './format.ts'

/** What opens the request, with the time if there is one. The first that fits a file's first line is used. */
const OPENINGS = [
  / \[(\d[^[\]]{7,40})\] +"/,
  / (\d{4}-\d\d-\d\d[T ]\d\d:\S+(?: [+-]\d{4})?) +"(?=[A-Z]+ )/,
  /(?:^| )"(?=[A-Z]+ \S+ HTTP\/)/,
]
// The request ends at the first quote that a status follows: old servers did not escape quotes in it.
const AFTER_REQUEST = /(?<!\\)" +(\d{3}|-) +([^\s"]+)(?:\s|$)/
const REFERER_AND_AGENT = /^"[^"\\]*(?:\\.[^"\\]*)*"(?: "[^"\\]*(?:\\.[^"\\]*)*(?:"|$))? */
const CACHE_STATUS =
  /(?:^|[\s"=])(HIT|MISS|BYPASS|DYNAMIC|PASS|EXPIRED|STALE|UPDATING|REVALIDATED)(?=[\s"]|$)/i
const FORWARDED_FOR = /^"([\da-f]*[.:][\da-f.:, ]+)"/i

/** Reads what sites append: nginx's own default adds the forwarded-for list, and many a cache status. */
function readFurther(text: string, entry: LogEntry, { layout, columns }: FormatContext): void {
  const forwarded = columns.forwarded === NO_COLUMN ? null : FORWARDED_FOR.exec(text)
  const cache = columns.cache === NO_COLUMN ? null : CACHE_STATUS.exec(text)
  if (forwarded) {
    layout.use('forwarded', 'the addresses after the user agent')
    entry.client = visitorOf(entry.client, forwarded[1] ?? '')
  }
  if (cache) {
    layout.use('cache', 'the HIT, MISS or BYPASS at the end')
    entry.caching = { status: cache[1] ?? '', cacheControl: '', cookie: '', setsCookie: false }
  }
  const left = text.replace(forwarded?.[0] ?? '', '').replace(cache?.[0] ?? '', '')
  if (/[^\s"-]/.test(left)) layout.saw('further fields at the end')
}

function parser(opening: RegExp, context: FormatContext): LineParser {
  const { layout } = context
  let hasPrefix = false
  return (line) => {
    const start = opening.exec(line)
    if (!start) return 'not in the format of the log'
    const rest = line.slice(start.index + start[0].length)
    const after = AFTER_REQUEST.exec(rest)
    if (!after) return 'not in the format of the log'
    const { client, host, prefix } = readLead(line.slice(0, start.index))
    const { method, target } = splitRequest(rest.slice(0, after.index))
    const usesHost = host !== '' && context.columns.host !== NO_COLUMN
    if (usesHost) layout.use('host', 'the name beside the client')
    if (client !== '') layout.use('client', 'the address before the request')
    if (prefix !== '' && !hasPrefix) layout.saw(`a prefix such as ${JSON.stringify(prefix.slice(0, 60))}`)
    hasPrefix ||= prefix !== ''
    const entry: LogEntry = {
      cost: undefined,
      size: after[2] === '-' ? 0 : readValue(context, after[2] ?? '', readDecimal),
      status: readValue(context, after[1] ?? '', readDecimal),
      time: start[1] === undefined ? 0 : readValue(context, start[1], context.readTime),
      client,
      colo: undefined,
      url: joinUrl(usesHost ? host : '', target),
      method,
      caching: undefined,
    }
    const tail = rest.slice(after.index + after[0].length)
    const known = tail === '' ? 0 : (REFERER_AND_AGENT.exec(tail)?.[0].length ?? 0)
    if (known > 0) layout.saw('the referer and the user agent')
    if (known < tail.length) readFurther(tail.slice(known), entry, context)
    return entry
  }
}

/** Common and combined logs, as of nginx, Apache, Traefik and varnishncsa, with anything before the client. */
export const combined: Format = (line, context) => {
  const opening = OPENINGS.find((each) => each.test(line))
  if (!opening || !AFTER_REQUEST.test(line)) return undefined
  const { layout } = context
  if (opening.exec(line)?.[1] !== undefined) layout.use('time', 'the date before the request')
  for (const field of ['method', 'url'] as const) layout.use(field, 'the quoted request')
  layout.use('status', 'the number after the request')
  layout.use('size', 'the number after the status')
  return { format: 'combined', parse: parser(opening, context) }
}
