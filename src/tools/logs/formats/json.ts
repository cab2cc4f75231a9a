import { messageOf } from '../../../core/util/errors.ts'
import { FIELDS } from '../fields.ts'
import { Layout } from '../layout.ts'
import { readRow } from './columns.ts'
import type { Format, FormatContext } from './format.ts'
import { isJsonObject, JsonFields, type JsonObject } from './json-fields.ts'

/** Where container runtimes and log shippers put the line that they carry. */
const CARRIERS = ['log', 'message', 'msg', 'MESSAGE', 'textPayload', 'line', '_raw']
const URL_CELL = FIELDS.indexOf('url')
const STATUS_CELL = FIELDS.indexOf('status')

/** Servers whose JSON is known by a key. All are read alike. */
const DIALECTS: [format: string, key: RegExp][] = [
  ['logpush', /^(ClientRequest|EdgeStart|EdgeResponse)/],
  ['traefik', /^(DownstreamStatus|RequestPath)$/],
  ['har', /^startedDateTime$/],
]

/** The object that ends the line. Whatever stands before it is a prefix. */
function readObject(line: string): JsonObject | undefined {
  const start = line.startsWith('{') ? 0 : line.search(/(?<=[\s|:]){ *"/)
  if (start < 0 || !line.endsWith('}')) return undefined
  try {
    const value: unknown = JSON.parse(line.slice(start))
    return isJsonObject(value) ? value : undefined
  } catch {
    return undefined
  }
}

/** A look that leaves no trace in the file's layout. */
function trial(object: JsonObject, context: FormatContext): { hasUrl: boolean; layout: Layout } {
  const layout = new Layout()
  return { hasUrl: new JsonFields({ ...context, layout }).cellsOf(object)[URL_CELL] !== '', layout }
}

/** What is wrong with a first line that looks like JSON and fits no format. */
export function explainJson(line: string, context: FormatContext): string | undefined {
  if (/^\[\s*(\{|$)/.test(line)) return `this is a JSON array; pipe it in through "jq -c '.[]'"`
  if (line === '{') return 'this JSON spreads an object over many lines; pipe it in through "jq -c ."'
  if (!line.startsWith('{')) return undefined
  try {
    const { used, unused } = trial(JSON.parse(line), context).layout
    const keys = [...Object.values(used).flat(), ...unused].join(', ')
    return `no field of this JSON is known as the URL; name one of ${keys} with --columns url=NAME`
  } catch (error) {
    return `the first line is not valid JSON (${messageOf(error)})`
  }
}

/** A Worker's subrequest in Logpush, or a line from another of Caddy's loggers. */
function isInternal({ WorkerSubrequest, ClientRequestSource, logger }: JsonObject): boolean {
  if (typeof logger === 'string' && /^http\.(?!log\.access)/.test(logger)) return true
  return ClientRequestSource === undefined && WorkerSubrequest === true
}

/** An object on each line, flat or nested, whose keys are the names that columns have. */
export const json: Format = (first, context) => {
  const sample = readObject(first)
  if (!sample) return undefined
  // Caddy's start-up messages share the stream.
  const isCaddy = 'ts' in sample && (isJsonObject(sample.request) || ('msg' in sample && 'logger' in sample))
  if (!isCaddy && !trial(sample, context).hasUrl) return undefined
  const dialect = DIALECTS.find(([, key]) => Object.keys(sample).some((name) => key.test(name)))?.[0]
  const fields = new JsonFields(context)
  return {
    format: dialect ?? (isCaddy ? 'caddy' : 'json'),
    parse(line) {
      const object = readObject(line)
      if (!object) return 'not in the format of the log'
      if (isInternal(object)) return "not a visitor's request"
      const cells = fields.cellsOf(object)
      const isMessage = cells[URL_CELL] === '' && cells[STATUS_CELL] === '' && 'level' in object
      return isMessage ? "not a visitor's request" : readRow(cells, fields.columns, context)
    },
  }
}

/** A line of one of `inner`'s formats, carried as a text in a JSON object, as Docker stores its logs. */
export function carried(inner: Format): Format {
  return (first, context) => {
    const sample = readObject(first) ?? {}
    for (const key of CARRIERS) {
      const textIn = (object: JsonObject | undefined): string => {
        const text = object?.[key]
        return typeof text === 'string' ? text.trim() : ''
      }
      const found = textIn(sample) === '' ? undefined : inner(textIn(sample), context)
      if (!found) continue
      context.layout.saw(`the JSON around "${key}"`)
      return { ...found, parse: (line) => found.parse(textIn(readObject(line))) }
    }
    return undefined
  }
}
