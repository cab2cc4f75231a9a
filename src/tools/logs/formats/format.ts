import type { ColumnNames, Meaning } from '../fields.ts'
import type { Layout } from '../layout.ts'
import type { LineParser } from '../record.ts'
import type { TimeReader } from '../time.ts'

export interface FormatContext {
  readTime: TimeReader
  columns: ColumnNames
  meanings: Map<string, Meaning>
  layout: Layout
  /** The latest value that could not be read, for the message about its line. */
  unreadable?: string
}

export interface Recognised {
  format: string
  /** Whether the format starts with a header, so that lines above it are titles and not lost requests. */
  hasHeader?: boolean
  /** For the line that was recognised, and those after it. */
  parse: LineParser
}

/** Undefined unless the line is of this format. */
export type Format = (line: string, context: FormatContext) => Recognised | undefined

/** Reads a value, and keeps its text if that fails. */
export function readValue(context: FormatContext, text: string, read: (text: string) => number): number {
  const value = read(text)
  if (Number.isNaN(value)) context.unreadable = text
  return value
}

/** Unused columns are looked at in so many lines. */
export const INSPECTED_LINES = 100
