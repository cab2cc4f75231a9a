import { stripVTControlCharacters } from 'node:util'
import { messageOf } from '../../core/util/errors.ts'
import { type ColumnNames, meaningsOf } from './fields.ts'
import { checkNamed } from './formats/columns.ts'
import { detectFormat, explainUnknown } from './formats/detect.ts'
import type { FormatContext } from './formats/format.ts'
import { typicalLine, VOTING_LINES } from './formats/vote.ts'
import { Layout } from './layout.ts'
import type { Line } from './lines.ts'
import { type Reading, readingOf } from './reading-notes.ts'
import { isFault, type LineParser, type LogRecord, REMEDIES, type SkipReason, toRecord } from './record.ts'
import { shown } from './shown.ts'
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
  /** For lines that could not be read: the text at fault in the first. */
  text?: string
}

/** What the first of these lines looks like, and how to go on. */
export function exampleOf({ reason, text }: Skipped): string {
  if (!isFault(reason)) return ''
  return `${text === undefined ? '' : `: ${shown(text)}`}; ${REMEDIES[reason]}`
}

/** More unknown lines than this above a header are lost requests, not a title. */
const MAX_TITLE_LINES = 20
/** Trying every format on each line is slow, so a large file that is no log is given up early. */
const MAX_UNKNOWN_LINES = 10_000
const LONGEST_EXAMPLE = 200
/** Starts the colour codes in a log that was captured from a terminal. */
const ESCAPE = '\x1b'

function cleaned(raw: string): string {
  const text = raw.includes(ESCAPE) ? stripVTControlCharacters(raw) : raw
  // Trimming drops a carriage return and a byte-order mark too. A leading tab is an empty cell, and stays.
  return text.startsWith('\t') ? text.trimEnd() : text.trim()
}

/** Turns the lines of one file into records, finding the format on the way and counting what it skips. */
export class FileParser {
  format: string | undefined
  records = 0
  readonly skipped = new Map<SkipReason, Skipped>()
  readonly #context: FormatContext
  readonly #newContext: () => FormatContext
  /** The first lines, until there are enough to tell the format. */
  #held: Line[] | undefined = []
  readonly #assumedSize: number | undefined
  readonly #unknownLines: string[] = []
  #parse: LineParser | undefined
  readonly #isInFileOrder: boolean
  #lineNumber = 0
  #hasMethods = false

  constructor(options: ParseOptions) {
    const { columns = {}, timeFormat } = options
    const meanings = meaningsOf(columns)
    this.#newContext = () => ({ readTime: timeReader(timeFormat), columns, meanings, layout: new Layout() })
    this.#context = this.#newContext()
    this.#isInFileOrder = timeFormat === 'none'
    this.#assumedSize = options.assumedSize
  }

  parse(lines: Line[]): LogRecord[] {
    if (!this.#held) return this.#parseLines(lines)
    this.#held = this.#held.concat(lines)
    return this.#held.length < VOTING_LINES ? [] : this.#parseHeld()
  }

  /** The last records, at the end of the file. Only then is it known which fields a JSON log has. */
  finish(): LogRecord[] {
    const records = this.#parseHeld()
    if (this.#parse) checkNamed(this.#context)
    return records
  }

  #parseHeld(): LogRecord[] {
    const lines = this.#held ?? []
    this.#held = undefined
    const voters = lines.slice(0, VOTING_LINES).map((line) => cleaned(line ?? ''))
    const typical = typicalLine(voters, this.#newContext)
    if (typical !== undefined) this.#parse = this.#detect(typical)
    return this.#parseLines(lines)
  }

  #parseLines(lines: Line[]): LogRecord[] {
    const records: LogRecord[] = []
    try {
      for (const line of lines) {
        this.#lineNumber++
        const result = line === null ? 'line too long' : this.#parseLine(line)
        if (typeof result === 'string') this.#skip(result, line)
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

  reading(): Omit<Reading, 'files'> | undefined {
    const facts = { isInFileOrder: this.#isInFileOrder, hasMethods: this.#hasMethods }
    return this.format === undefined ? undefined : readingOf(this.format, this.#context.layout, facts)
  }

  /** Why the file gave no record. */
  whyEmpty(): string {
    if (!this.#parse && this.#unknownLines.length > 0) {
      return explainUnknown(this.#unknownLines, this.#context)
    }
    if (this.skipped.size === 0) return this.#parse ? 'there is a header but no request' : 'the log is empty'
    const reasons = [...this.skipped.values()].map(
      (skipped) =>
        `${skipped.reason} (${skipped.count}, first at line ${skipped.firstLine})${exampleOf(skipped)}`,
    )
    return `no usable line:${reasons.length > 1 ? '\n  ' : ' '}${reasons.join('\n  ')}`
  }

  #parseLine(raw: string): LogRecord | SkipReason | undefined {
    const line = cleaned(raw)
    if (line === '') return undefined
    this.#parse ??= this.#detect(line)
    this.#context.unreadable = undefined
    const entry = this.#parse ? this.#parse(line) : 'not in the format of the log'
    if (entry === 'not in the format of the log' && line.startsWith('#')) return undefined
    if (typeof entry !== 'object') return entry
    this.#hasMethods ||= entry.method !== undefined
    const result = toRecord(entry, this.#assumedSize)
    if (result === 'unreadable method') this.#context.unreadable = entry.method
    return result
  }

  #detect(line: string): LineParser | undefined {
    // In an array with an item a line, the last item has no comma and would pass for a log of one request.
    if (line === '[') throw new Error(explainUnknown([line], this.#context))
    const found = detectFormat(line, this.#context)
    if (!found) {
      if (this.#unknownLines.length <= MAX_TITLE_LINES) this.#unknownLines.push(line)
      return undefined
    }
    this.format = found.format
    if (found.hasHeader && this.#unknownLines.length <= MAX_TITLE_LINES) {
      this.skipped.delete('not in the format of the log')
    }
    return found.parse
  }

  #skip(reason: SkipReason, line: Line): void {
    const skipped = this.skipped.get(reason) ?? { reason, count: 0, firstLine: this.#lineNumber }
    if (skipped.count++ > 0) return
    const text = (reason.startsWith('unreadable') ? this.#context.unreadable : undefined) ?? line?.trim()
    if (isFault(reason) && text !== undefined) skipped.text = text.slice(0, LONGEST_EXAMPLE)
    this.skipped.set(reason, skipped)
  }
}
