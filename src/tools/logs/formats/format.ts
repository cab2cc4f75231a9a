import type { LineParser } from '../record.ts'
import type { TimeReader } from '../time.ts'
import type { ColumnNames } from './columns.ts'

export interface FormatContext {
  readTime: TimeReader
  columns: ColumnNames
}

export interface Format {
  name: string
  /** Whether the format starts with a header, so that lines above it are titles and not lost requests. */
  hasHeader: boolean
  /** A parser for this line and those after it, if the line is of this format. */
  recognise(line: string, context: FormatContext): LineParser | undefined
}
