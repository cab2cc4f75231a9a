import { messageOf } from '../../../core/util/errors.ts'
import { readDecimal } from '../numbers.ts'
import { joinUrl, type LogEntry, type SkipReason } from '../record.ts'
import type { TimeReader } from '../time.ts'
import type { Format } from './format.ts'

type Fields = Record<string, unknown>

const COMPOSE_PREFIX = /^[\w.-]+ +\| /

function asFields(value: unknown): Fields | undefined {
  return typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as Fields) : undefined
}

function readObject(line: string): Fields | undefined {
  const json = line.startsWith('{') ? line : line.replace(COMPOSE_PREFIX, '')
  if (!json.startsWith('{')) return undefined
  try {
    return asFields(JSON.parse(json))
  } catch {
    return undefined
  }
}

/** What is wrong with a first line that looks like JSON and fits no format. */
export function explainJson(line: string): string | undefined {
  if (/^\[\s*(\{|$)/.test(line)) return `this is a JSON array; pipe it in through "jq -c '.[]'"`
  if (line === '{') return 'this JSON spreads an object over many lines; pipe it in through "jq -c ."'
  if (!line.startsWith('{')) return undefined
  try {
    JSON.parse(line)
  } catch (error) {
    return `the first line is not valid JSON (${messageOf(error)})`
  }
  return 'this JSON has the fields of neither Logpush nor Caddy; convert it to CSV headed time,client,url,size'
}

function text(value: unknown): string {
  return typeof value === 'string' ? value.trim() : typeof value === 'number' ? String(value) : ''
}

/** Numbers come quoted or bare. */
function number(value: unknown): number | undefined {
  return value === undefined || value === null ? undefined : readDecimal(text(value))
}

function jsonFormat(
  name: string,
  isOwn: (fields: Fields) => boolean,
  read: (fields: Fields, readTime: TimeReader) => LogEntry | SkipReason,
): Format {
  return {
    name,
    hasHeader: false,
    recognise(first, { readTime }) {
      if (!isOwn(readObject(first) ?? {})) return undefined
      return (line) => {
        const fields = readObject(line)
        return fields ? read(fields, readTime) : 'not in the format of the log'
      }
    },
  }
}

/** Cloudflare Logpush, the `http_requests` data set. The job's owner chooses the fields. */
export const logpush = jsonFormat(
  'logpush',
  (fields) => Object.keys(fields).some((key) => /^(ClientRequest|EdgeStart|EdgeResponse)/.test(key)),
  (fields, readTime) => {
    const source = text(fields.ClientRequestSource)
    if (source === '' ? fields.WorkerSubrequest === true : source !== 'eyeball')
      return "not a visitor's request"
    return {
      time: readTime(text(fields.EdgeStartTimestamp ?? fields.EdgeEndTimestamp)),
      client: text(fields.ClientIP),
      colo: text(fields.EdgeColoCode ?? fields.EdgeColoID) || undefined,
      url: joinUrl(text(fields.ClientRequestHost), text(fields.ClientRequestURI ?? fields.ClientRequestPath)),
      size: number(fields.EdgeResponseBodyBytes ?? fields.EdgeResponseBytes),
      cost: undefined,
      method: text(fields.ClientRequestMethod) || undefined,
      status: number(fields.EdgeResponseStatus),
    }
  },
)

/** Caddy's JSON log, which its other loggers share. */
export const caddy = jsonFormat(
  'caddy',
  (fields) => 'ts' in fields && ('msg' in fields || 'request' in fields),
  (fields, readTime) => {
    const request = asFields(fields.request)
    const logger = text(fields.logger ?? 'http.log.access')
    if (!request || !logger.startsWith('http.log.access')) return "not a visitor's request"
    const address = text(request.remote_addr).replace(/^\[|\]?:\d+$/g, '')
    return {
      time: readTime(text(fields.ts)),
      client: text(request.client_ip) || text(request.remote_ip) || address,
      colo: undefined,
      url: joinUrl(text(request.host), text(request.uri)),
      size: number(fields.size),
      cost: undefined,
      method: text(request.method) || undefined,
      status: number(fields.status),
    }
  },
)
