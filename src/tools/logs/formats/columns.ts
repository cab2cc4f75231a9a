import { readAmount, readBytes, readDecimal } from '../numbers.ts'
import { joinUrl, type LogEntry, type SkipReason } from '../record.ts'
import type { TimeReader } from '../time.ts'

/** The headings that each field goes by, best first, in lower case with only letters and digits. */
const HEADINGS = {
  time: 'time timestamp ts datetime timeutc edgestarttimestamp',
  date: 'date',
  client: 'client clientip clientid cip ip remoteaddr',
  colo: 'colo edgecolocode xedgelocation edgecoloid',
  host: 'xhostheader cshost clientrequesthost',
  url: 'url uri path key clientrequesturi clientrequestpath csuristem csuri',
  query: 'csuriquery',
  size: 'size bytes sizebytes bodybytessent sccontentlen edgeresponsebodybytes',
  sent: 'scbytes edgeresponsebytes bytessent',
  cost: 'cost misscost',
  method: 'method csmethod clientrequestmethod',
  status: 'status statuscode scstatus edgeresponsestatus',
  source: 'clientrequestsource',
}

export type Field = keyof typeof HEADINGS

export const FIELDS = Object.keys(HEADINGS) as Field[]

/** The user's own heading for a field. */
export type ColumnNames = Partial<Record<Field, string>>

/** Where each field is in a row; -1 if it is absent. */
export type Columns = Record<Field, number>

function plain(heading: string): string {
  return heading.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '')
}

export function findColumns(header: string[], names: ColumnNames): Columns {
  const headings = header.map(plain)
  const columns = {} as Columns
  for (const field of FIELDS) {
    const name = names[field]
    const candidates = name === undefined ? HEADINGS[field].split(' ') : [plain(name)]
    columns[field] = candidates.map((heading) => headings.indexOf(heading)).find((at) => at >= 0) ?? -1
  }
  return columns
}

/** Like `findColumns`, for a line known to be the header: stops if the choice of a column is in doubt. */
export function requireColumns(header: string[], names: ColumnNames): Columns {
  const columns = findColumns(header, names)
  const headings = header.map(plain)
  for (const field of FIELDS) {
    const at = columns[field]
    if (at < 0 && names[field] !== undefined) {
      throw new Error(`no column is called ${JSON.stringify(names[field])}; there are ${header.join(', ')}`)
    }
    if (at >= 0 && headings.lastIndexOf(headings[at] ?? '') !== at) {
      throw new Error(`two columns are called ${JSON.stringify(header[at])}; rename one`)
    }
  }
  return columns
}

function cellAt(cells: string[], at: number): string {
  const cell = at < 0 ? '' : (cells[at] ?? '')
  return cell === '-' ? '' : cell
}

function timeOf(cells: string[], columns: Columns, readTime: TimeReader): number {
  if (columns.time < 0 && columns.date < 0) return 0
  const time = cellAt(cells, columns.time)
  const date = cellAt(cells, columns.date)
  if (date === '') return readTime(time)
  return readTime(/^\d\d?:/.test(time) ? `${date} ${time}` : time || date)
}

/** Reads a row of any format that has named columns. */
export function readRow(cells: string[], columns: Columns, readTime: TimeReader): LogEntry | SkipReason {
  const source = cellAt(cells, columns.source)
  if (source !== '' && source !== 'eyeball') return "not a visitor's request"
  const size = cellAt(cells, columns.size) || cellAt(cells, columns.sent)
  const colo = cellAt(cells, columns.colo)
  const cost = cellAt(cells, columns.cost)
  const status = cellAt(cells, columns.status)
  return {
    time: timeOf(cells, columns, readTime),
    client: cellAt(cells, columns.client),
    // CloudFront adds a site to the airport code: FRA56-P3.
    colo: colo === '' ? undefined : colo.replace(/^([A-Z]{3})\d[\w-]*$/, '$1'),
    url: joinUrl(cellAt(cells, columns.host), cellAt(cells, columns.url), cellAt(cells, columns.query)),
    size: size === '' ? undefined : readBytes(size),
    cost: cost === '' ? undefined : readAmount(cost),
    method: cellAt(cells, columns.method) || undefined,
    status: status === '' ? undefined : readDecimal(status),
  }
}
