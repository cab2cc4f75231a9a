/** What a line says about whether its reply may be kept. A text is empty if it was not logged. */
export interface Caching {
  /** The verdict of the cache that wrote the log, such as `hit` or `bypass`. */
  status: string
  cacheControl: string
  /** The request's. */
  cookie: string
  setsCookie: boolean
}

/** A GET that had a whole reply. */
export interface LogRecord {
  /** Milliseconds since 1970; 0 throughout if the log has no times. */
  time: number
  /** Empty if the log does not name clients. */
  client: string
  /** The data centre that took the request, such as `FRA`. */
  colo: string | undefined
  /** Absolute if the log names the host, else as the log has it. */
  url: string
  /** Bytes as logged, above 0. `ObjectIndex` holds each URL to the first size seen. */
  size: number
  /** What a miss of this request costs, if the log says. */
  cost: number | undefined
  caching: Caching | undefined
}

/** A line as its format reads it. A number is NaN if unreadable, and undefined if it was not logged. */
export interface LogEntry extends Omit<LogRecord, 'size'> {
  size: number | undefined
  method: string | undefined
  status: number | undefined
}

/** Lines that could not be read, as opposed to requests that a cache has no use for, and what to do. */
export const REMEDIES = {
  'not in the format of the log': 'if these are requests, put them in a file of their own',
  'line too long': 'check that each request is on a line of its own',
  'wrong number of columns': 'quote the values that hold the separator',
  'unclosed quote': 'a value may not hold a line break',
  'unreadable time': 'give --time-format none to go on in file order',
  'unreadable method': 'name its column with --columns method=NAME, or leave it out with method=-',
  'unreadable status': 'name its column with --columns status=NAME, or leave it out with status=-',
  'unreadable size': 'name the column of bytes with --columns size=NAME',
  'unreadable cost': 'name its column with --columns cost=NAME, or leave it out with cost=-',
  'no URL': 'if these are requests, name their column with --columns url=NAME',
  'no size': 'log the bytes sent, name their column with --columns size=NAME, or give --assume-size',
}

export type Fault = keyof typeof REMEDIES

export function isFault(reason: SkipReason): reason is Fault {
  return reason in REMEDIES
}

export type SkipReason =
  | Fault
  | "not a visitor's request"
  | 'method is not GET'
  | 'status 304'
  | 'status 206'
  | 'status is not 200'
  | 'empty body'

/** Reads one line. Undefined means a line that is not meant as a request, such as a header. */
export type LineParser = (line: string) => LogEntry | SkipReason | undefined

const METHOD = /^[a-z_-]+$/i

/** Keeps whole replies to GETs: only they tell the size of an object. */
export function toRecord(entry: LogEntry, assumedSize: number | undefined): LogRecord | SkipReason {
  const { time, client, colo, url, cost, method, status, caching } = entry
  const size = entry.size ?? assumedSize
  if (Number.isNaN(time)) return 'unreadable time'
  if (url === '') return 'no URL'
  if (method !== undefined && method !== 'GET' && method.toUpperCase() !== 'GET') {
    // Servers log any noise as a method, but do not answer it with 200.
    return METHOD.test(method) || (status ?? 200) !== 200 ? 'method is not GET' : 'unreadable method'
  }
  if (status !== undefined && status !== 200) {
    if (Number.isNaN(status)) return 'unreadable status'
    return status === 304 || status === 206 ? `status ${status}` : 'status is not 200'
  }
  if (size === undefined) return 'no size'
  if (!Number.isSafeInteger(size) || size < 0) return 'unreadable size'
  if (size === 0) return 'empty body'
  if (cost !== undefined && !(Number.isFinite(cost) && cost >= 0)) return 'unreadable cost'
  return { time, client, colo, url, size, cost, caching }
}

// A URL may hold spaces, but a word that starts like a protocol or like a second path is no part of it.
const END_OF_TARGET = / (?:HTTP)?\//i
const DEFAULT_PORT = /^(http:\/\/[^/]+):80(?=\/)|^(https:\/\/[^/]+):443(?=\/)/

/** The parts of a request line such as `GET /a HTTP/1.1`. The target is empty if there is none. */
export function splitRequest(request: string): { method: string; target: string } {
  const space = request.indexOf(' ')
  const rest = space < 0 ? '' : request.slice(space + 1).trim()
  const end = rest.search(END_OF_TARGET)
  const target = end < 0 ? rest : rest.slice(0, end).trimEnd()
  return {
    method: request.slice(0, space),
    target: target.startsWith('/') ? target : target.replace(DEFAULT_PORT, '$1$2'),
  }
}

export function joinUrl(host: string, path: string, query = ''): string {
  if (path === '') return ''
  // A log may have the query both in the URL and beside it.
  const target = query === '' || path.includes('?') ? path : `${path}?${query.replace(/^\?/, '')}`
  return host !== '' && path.startsWith('/') ? `https://${host.toLowerCase()}${target}` : target
}
