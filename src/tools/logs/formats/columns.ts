import { visitorOf } from '../addresses.ts'
import { BARE_HOST, FIELDS, type Field, NO_COLUMN, plainName } from '../fields.ts'
import { readAmount, readBytes, readStatus } from '../numbers.ts'
import { joinUrl, type LogEntry, type SkipReason, splitRequest } from '../record.ts'
import { type FormatContext, INSPECTED_LINES, readValue } from './format.ts'

/** Where each field is in a row; -1 if it is absent. */
export type Columns = Record<Field, number>

export type Cells = readonly (string | undefined)[]

export function noColumns(): Columns {
  return Object.fromEntries(FIELDS.map((field) => [field, -1])) as Columns
}

export function findColumns(header: string[], { meanings, columns: names }: FormatContext): Columns {
  const columns = noColumns()
  const headings = header.map(plainName)
  const rankAt = (at: number): number => meanings.get(headings[at] ?? '')?.rank ?? Infinity
  for (const [at, heading] of headings.entries()) {
    const field = meanings.get(heading)?.field
    if (field && (columns[field] < 0 || rankAt(at) < rankAt(columns[field]))) columns[field] = at
  }
  if (names.host === undefined && headings[columns.host] === BARE_HOST && columns.client < 0)
    columns.host = -1
  return columns
}

/** Throws if the user has named a column that the log does not have. */
export function checkNamed({ columns: names, layout }: FormatContext): void {
  const { used, unused } = layout
  const missing = FIELDS.find((field) => (names[field] ?? NO_COLUMN) !== NO_COLUMN && !used[field])
  if (!missing) return
  const all = [...Object.values(used).flat(), ...unused].join(', ')
  throw new Error(`no column is called ${JSON.stringify(names[missing])}; there are ${all}`)
}

/** Reads the rows under one header. */
export class Rows {
  readonly columns: Columns
  readonly width: number
  readonly #context: FormatContext
  readonly #unused: [at: number, heading: string][]
  #toInspect = INSPECTED_LINES

  /** Stops if the choice of a column is in doubt. */
  constructor(header: string[], context: FormatContext) {
    const headings = header.map(plainName)
    this.columns = findColumns(header, context)
    this.width = header.length
    this.#context = context
    for (const field of FIELDS) {
      const at = this.columns[field]
      if (at < 0) continue
      if (headings.lastIndexOf(headings[at] ?? '') !== at) {
        throw new Error(`two columns are called ${JSON.stringify(header[at])}; rename one`)
      }
      context.layout.use(field, header[at] ?? '')
    }
    const used = new Set(Object.values(this.columns))
    this.#unused = [...header.entries()].filter(([at, heading]) => !used.has(at) && heading !== '')
    for (const [, heading] of this.#unused) context.layout.saw(heading)
    checkNamed(context)
  }

  read(cells: Cells): LogEntry | SkipReason {
    if (this.#toInspect > 0) {
      this.#toInspect--
      for (const [at, heading] of this.#unused) this.#context.layout.inspect(heading, cells[at] ?? '')
    }
    return readRow(cells, this.columns, this.#context)
  }
}

function cellAt(cells: Cells, at: number): string {
  const cell = at < 0 ? '' : (cells[at] ?? '')
  return cell === '-' ? '' : cell
}

function timeOf(cells: Cells, columns: Columns): string {
  const time = cellAt(cells, columns.time)
  const date = cellAt(cells, columns.date)
  if (date === '') return time
  return /^\d\d?:/.test(time) ? `${date} ${time}` : time || date
}

/** Reads a row of any format that has named columns. */
export function readRow(cells: Cells, columns: Columns, context: FormatContext): LogEntry | SkipReason {
  const source = cellAt(cells, columns.source)
  if (source !== '' && source !== 'eyeball') return "not a visitor's request"
  const target = cellAt(cells, columns.url)
  const request = target.includes(' ') && /^[A-Z]{3,9} /.test(target) ? splitRequest(target) : undefined
  const size = cellAt(cells, columns.size) || cellAt(cells, columns.sent)
  const colo = cellAt(cells, columns.colo)
  const cost = cellAt(cells, columns.cost)
  const status = cellAt(cells, columns.status)
  const hasTime = columns.time >= 0 || columns.date >= 0
  // In this order the text that is kept is that of the fault that `toRecord` names.
  return {
    cost: cost === '' ? undefined : readValue(context, cost, readAmount),
    size: size === '' ? undefined : readValue(context, size, readBytes),
    status: columns.status < 0 ? undefined : readValue(context, status, readStatus),
    time: hasTime ? readValue(context, timeOf(cells, columns), context.readTime) : 0,
    client: visitorOf(cellAt(cells, columns.client), cellAt(cells, columns.forwarded)),
    // CloudFront adds a site to the airport code: FRA56-P3.
    colo: colo === '' ? undefined : colo.replace(/^([A-Z]{3})\d[\w-]*$/, '$1'),
    url: joinUrl(cellAt(cells, columns.host), request?.target ?? target, cellAt(cells, columns.query)),
    method: cellAt(cells, columns.method) || request?.method,
    caching: cachingOf(cells, columns),
  }
}

/** A log may hold a flag in place of a header, and an export may spell out what is missing. */
const NO_VALUE = /^(false|no|0|null|none|nil|\(null\)|n\/a|\\N)?$/i

function cachingOf(cells: Cells, columns: Columns): LogEntry['caching'] {
  const status = cellAt(cells, columns.cache)
  const cacheControl = cellAt(cells, columns.cachecontrol)
  const cookie = cellAt(cells, columns.cookie)
  const setsCookie = !NO_VALUE.test(cellAt(cells, columns.setcookie))
  return status || cacheControl || cookie || setsCookie
    ? { status, cacheControl, cookie, setsCookie }
    : undefined
}
