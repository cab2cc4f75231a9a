import type { LineParser } from '../record.ts'
import { findColumns, Rows } from './columns.ts'
import type { Format, FormatContext } from './format.ts'

const DELIMITERS = [',', '\t', ';', '|']
const QUOTE = 34
const SPACE = 32

/** The trimmed cells of a line, with RFC 4180 quoting; undefined if a quote is left open. */
export function splitCells(line: string, delimiter: string): string[] | undefined {
  const cells: string[] = []
  for (let start = 0; start <= line.length; ) {
    while (start < line.length && line.charCodeAt(start) === SPACE) start++
    let quoted = ''
    if (start < line.length && line.charCodeAt(start) === QUOTE) {
      let close = line.indexOf('"', start + 1)
      while (close >= 0 && line[close + 1] === '"') close = line.indexOf('"', close + 2)
      if (close < 0) return undefined
      quoted = line.slice(start + 1, close).replaceAll('""', '"')
      start = close + 1
    }
    const found = line.indexOf(delimiter, start)
    const end = found < 0 ? line.length : found
    cells.push((quoted + line.slice(start, end)).trim())
    start = end + 1
  }
  return cells
}

function knownColumns(header: string[], context: FormatContext): number {
  return new Set(Object.values(findColumns(header, context)).filter((at) => at >= 0)).size
}

/** The line split at whichever delimiter gives the most headings that we know. */
export function bestHeader(
  line: string,
  context: FormatContext,
): { delimiter: string; header: string[]; known: number } {
  return DELIMITERS.map((delimiter) => {
    const header = splitCells(line, delimiter) ?? []
    return { delimiter, header, known: header.length > 1 ? knownColumns(header, context) : 0 }
  }).reduce((best, next) => (next.known > best.known ? next : best))
}

function parser(delimiter: string, header: string[], context: FormatContext): LineParser {
  let rows = new Rows(header, context)
  const urlHeading = header[rows.columns.url]
  return (line) => {
    const cells = splitCells(line, delimiter)
    if (!cells) return 'unclosed quote'
    if (cells[0] === '' && cells.every((cell) => cell === '')) return undefined
    // Files joined end to end repeat their header, perhaps in another order.
    if (cells.includes(urlHeading ?? '') && knownColumns(cells, context) > 1) {
      rows = new Rows(cells, context)
      return undefined
    }
    const { columns, width } = rows
    // Extra cells mean an unquoted delimiter, which shifts the columns after it.
    const shifted = cells.length > width && cells.slice(width).some((cell) => cell !== '')
    // Lines come trimmed, so empty cells at the end of a tab-separated row are gone.
    const short = cells.length <= (delimiter === '\t' ? columns.url : Math.max(columns.url, columns.size))
    const entry = shifted || short ? 'wrong number of columns' : rows.read(cells)
    const unreadable = typeof entry === 'string' || Number.isNaN(entry.time)
    return unreadable && line.startsWith('#') ? undefined : entry
  }
}

/** Values separated by commas, tabs, semicolons or bars, under a header. */
export const csv: Format = (line, context) => {
  const { delimiter, header, known } = bestHeader(line, context)
  if (known < 2 || findColumns(header, context).url < 0) return undefined
  return { format: 'csv', hasHeader: true, parse: parser(delimiter, header, context) }
}
