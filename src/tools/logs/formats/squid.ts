import { readDecimal } from '../numbers.ts'
import type { LineParser } from '../record.ts'
import type { Format } from './format.ts'

const LINE = /^(\d+(?:\.\d+)?)\s+(\d+)\s+(\S+)\s+([A-Z_]+)\/(\d+)\s+(\S+)\s+(\S+)\s+(\S+)/

const parse: LineParser = (line) => {
  const match = LINE.exec(line)
  if (!match) return 'not in the format of the log'
  const [, finished, elapsedMs, client = '', result = '', status, size = '', method, url = ''] = match
  if (result.startsWith('UDP_')) return "not a visitor's request"
  return {
    time: Math.round(Number(finished) * 1000) - Number(elapsedMs),
    client,
    colo: undefined,
    url,
    size: readDecimal(size),
    cost: undefined,
    method,
    status: Number(status),
  }
}

/** Squid's native access log. */
export const squid: Format = {
  name: 'squid',
  hasHeader: false,
  recognise: (line) => (LINE.test(line) ? parse : undefined),
}
