import type { LineParser } from '../record.ts'
import { Rows } from './columns.ts'
import type { Format, FormatContext } from './format.ts'

const FIELDS_LINE = /^#\s*fields:\s*/i
/** A quoted value may hold spaces, and doubles its quotes. */
const VALUE = /"(?:[^"]|"")*"(?= |$)|[^ ]+/g

function unquoted(value: string): string {
  return value.length > 1 && value.startsWith('"') && value.endsWith('"')
    ? value.slice(1, -1).replaceAll('""', '"')
    : value
}

function valuesOf(line: string): string[] {
  const hasTabs = line.includes('\t')
  if (!line.includes('"')) return line.split(hasTabs ? '\t' : / +/)
  return (hasTabs ? line.split('\t') : (line.match(VALUE) ?? [])).map(unquoted)
}

function parser(context: FormatContext): LineParser {
  let rows: Rows | undefined
  return (line) => {
    // IIS writes the header again, perhaps with other columns, each time it restarts.
    if (FIELDS_LINE.test(line)) rows = new Rows(line.replace(FIELDS_LINE, '').split(/\s+/), context)
    if (line.startsWith('#') || !rows) return undefined
    const values = valuesOf(line)
    return values.length === rows.width ? rows.read(values) : 'wrong number of columns'
  }
}

/** The W3C extended format of CloudFront (tabs) and IIS (spaces). */
export const w3c: Format = (line, context) =>
  FIELDS_LINE.test(line) ? { format: 'w3c', hasHeader: true, parse: parser(context) } : undefined
