/** One request that a cache could have answered. */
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
}

/** A line as its format reads it. A number is NaN if unreadable, and undefined if it was not logged. */
export interface LogEntry extends Omit<LogRecord, 'size'> {
  size: number | undefined
  method: string | undefined
  status: number | undefined
}

/** Lines that could not be read, as opposed to requests that a cache has no use for. */
export const FAULTS = [
  'not in the format of the log',
  'line too long',
  'wrong number of columns',
  'unclosed quote',
  'unreadable time',
  'unreadable status',
  'unreadable size',
  'unreadable cost',
  'no URL',
  'no size',
] as const

export type SkipReason =
  | (typeof FAULTS)[number]
  | "not a visitor's request"
  | 'method is not GET'
  | 'status 304'
  | 'status 206'
  | 'status is not 200'
  | 'empty body'

/** Reads one line. Undefined means a line that is not meant as a request, such as a header. */
export type LineParser = (line: string) => LogEntry | SkipReason | undefined

/** Keeps whole replies to GETs: only they tell the size of an object. */
export function toRecord(entry: LogEntry, assumedSize: number | undefined): LogRecord | SkipReason {
  const { time, client, colo, url, cost, method, status } = entry
  const size = entry.size ?? assumedSize
  if (Number.isNaN(time)) return 'unreadable time'
  if (url === '') return 'no URL'
  if (method !== undefined && method.toUpperCase() !== 'GET') return 'method is not GET'
  if (status !== undefined && status !== 200) {
    if (Number.isNaN(status)) return 'unreadable status'
    return status === 304 || status === 206 ? `status ${status}` : 'status is not 200'
  }
  if (size === undefined) return 'no size'
  if (!Number.isSafeInteger(size) || size < 0) return 'unreadable size'
  if (size === 0) return 'empty body'
  if (cost !== undefined && !(Number.isFinite(cost) && cost >= 0)) return 'unreadable cost'
  return { time, client, colo, url, size, cost }
}

export function joinUrl(host: string, path: string, query = ''): string {
  if (path === '') return ''
  const target = query === '' ? path : `${path}?${query.replace(/^\?/, '')}`
  return host !== '' && path.startsWith('/') ? `https://${host.toLowerCase()}${target}` : target
}
