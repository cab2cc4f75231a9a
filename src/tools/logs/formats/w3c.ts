import type { LineParser } from '../record.ts'
import { type Columns, readRow, requireColumns } from './columns.ts'
import type { Format, FormatContext } from './format.ts'

const FIELDS_LINE = /^#\s*fields:\s*/i

function parser(context: FormatContext): LineParser {
  let width = 0
  let columns: Columns | undefined
  return (line) => {
    if (FIELDS_LINE.test(line)) {
      // IIS writes the header again, perhaps with other columns, each time it restarts.
      const header = line.replace(FIELDS_LINE, '').split(/\s+/)
      width = header.length
      columns = requireColumns(header, context.columns)
    }
    if (line.startsWith('#') || !columns) return undefined
    const cells = line.split(line.includes('\t') ? '\t' : / +/)
    return cells.length === width ? readRow(cells, columns, context.readTime) : 'wrong number of columns'
  }
}

/** The W3C extended format of CloudFront (tabs) and IIS (spaces). */
export const w3c: Format = {
  name: 'w3c',
  hasHeader: true,
  recognise: (line, context) => (FIELDS_LINE.test(line) ? parser(context) : undefined),
}
