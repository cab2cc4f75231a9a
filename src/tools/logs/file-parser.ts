import { stripVTControlCharacters } from 'node:util'
import { messageOf } from '../../core/util/errors.ts'
import type { ColumnNames } from './formats/columns.ts'
import { detectFormat, explainUnknown } from './formats/detect.ts'
import type { FormatContext } from './formats/format.ts'
import type { Line } from './lines.ts'
import { type LineParser, type LogRecord, type SkipReason, toRecord } from './record.ts'
import { type TimeFormat, timeReader } from './time.ts'

export interface ParseOptions {
  columns?: ColumnNames
  timeFormat?: TimeFormat
  /** The size of a reply whose size the log does not have. */
  assumedSize?: number
}

export interface Skipped {
  reason: SkipReason
  count: number
  firstLine: number
}

/** More unknown lines than this above a header are lost requests, not a title. */
const MAX_TITLE_LINES = 20
/** Trying every format on each line is slow, so a large file that is no log is given up early. */
const MAX_UNKNOWN_LINES = 10_000
/** Starts the colour codes in a log that was captured from a terminal. */
const ESCAPE = '\x1b'

/** Turns the lines of one file into records, finding the format on the way and counting what it skips. */
export class FileParser {
  format: string | undefined
  records = 0
  readonly skipped = new Map<SkipReason, Skipped>()
  readonly #context: FormatContext
  readonly #assumedSize: number | undefined
  readonly #unknownLines: string[] = []
  #parse: LineParser | undefined
  #lineNumber = 0

  constructor(options: ParseOptions) {
    this.#context = { readTime: timeReader(options.timeFormat), columns: options.columns ?? {} }
    this.#assumedSize = options.assumedSize
  }

  parse(lines: Line[]): LogRecord[] {
    const records: LogRecord[] = []
    try {
      for (const line of lines) {
        this.#lineNumber++
        const result = line === null ? 'line too long' : this.#parseLine(line)
        if (typeof result === 'string') this.#skip(result)
        else if (result) records.push(result)
      }
    } catch (error) {
      throw new Error(`line ${this.#lineNumber}: ${messageOf(error)}`)
    }
    this.records += records.length
    if (!this.#parse && this.#lineNumber > MAX_UNKNOWN_LINES && this.#unknownLines.length > MAX_TITLE_LINES) {
      throw new Error(this.whyEmpty())
    }
    return records
  }

  /** Why the file gave no record. */
  whyEmpty(): string {
    if (!this.#parse && this.#unknownLines.length > 0) {
      return explainUnknown(this.#unknownLines, this.#context.columns)
    }
    if (this.skipped.size === 0) return this.#parse ? 'there is a header but no request' : 'the log is empty'
    const reasons = [...this.skipped.values()].map(
      ({ reason, count, firstLine }) => `${reason} (${count}, first at line ${firstLine})`,
    )
    const advice = this.skipped.has('no size')
      ? '. Log the bytes sent, name their column with --columns size=NAME, or give --assume-size'
      : ''
    return `no usable line: ${reasons.join('; ')}${advice}`
  }

  #parseLine(raw: string): LogRecord | SkipReason | undefined {
    const text = raw.includes(ESCAPE) ? stripVTControlCharacters(raw) : raw
    // Trimming drops a carriage return and a byte-order mark too. A leading tab is an empty cell, and stays.
    const line = text.startsWith('\t') ? text.trimEnd() : text.trim()
    if (line === '') return undefined
    this.#parse ??= this.#detect(line)
    const entry = this.#parse ? this.#parse(line) : 'not in the format of the log'
    if (entry === 'not in the format of the log' && line.startsWith('#')) return undefined
    return typeof entry === 'object' ? toRecord(entry, this.#assumedSize) : entry
  }

  #detect(line: string): LineParser | undefined {
    // In an array with an item a line, the last item has no comma and would pass for a log of one request.
    if (line === '[') throw new Error(explainUnknown([line], this.#context.columns))
    const found = detectFormat(line, this.#context)
    if (!found) {
      if (this.#unknownLines.length <= MAX_TITLE_LINES) this.#unknownLines.push(line)
      return undefined
    }
    this.format = found.format.name
    if (found.format.hasHeader && this.#unknownLines.length <= MAX_TITLE_LINES) {
      this.skipped.delete('not in the format of the log')
    }
    return found.parse
  }

  #skip(reason: SkipReason): void {
    const skipped = this.skipped.get(reason)
    if (skipped) skipped.count++
    else this.skipped.set(reason, { reason, count: 1, firstLine: this.#lineNumber })
  }
}
