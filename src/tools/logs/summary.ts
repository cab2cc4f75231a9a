import { basename } from 'node:path'
import { exampleOf, type Skipped } from './file-parser.ts'
import { type Reading, readingNotes } from './reading-notes.ts'
import { isFault } from './record.ts'

/** What a reader has met so far. */
export interface LogSummary {
  formats: string[]
  readings: Reading[]
  records: number
  skipped: number
  /** Most frequent first; `file` and `firstLine` locate the first case. */
  skippedByReason: (Skipped & { file: string })[]
  /** Records too far out of order to be sorted; they took the time of the record before them. */
  outOfOrder: number
  firstTime: number
  lastTime: number
}

/** Times before 1973 are offsets from some start, or in a unit that their size does not give away. */
const EARLIEST_DATE_MS = 1e11

/** What a user should know about the log before trusting results from it. */
export function logWarnings(summary: LogSummary): string[] {
  const warnings: string[] = []
  const unreadable = summary.skippedByReason
    .filter(({ reason }) => isFault(reason))
    .reduce((sum, { count }) => sum + count, 0)
  if (unreadable > 0.01 * (summary.records + summary.skipped)) {
    warnings.push(`Over 1% of the lines (${unreadable}) could not be read; the results leave them out.`)
  }
  if (summary.outOfOrder > 0) {
    warnings.push(`${summary.outOfOrder} requests are too far out of time order to be sorted; sort the log.`)
  }
  if (summary.lastTime > 0 && summary.lastTime < EARLIEST_DATE_MS) {
    warnings.push(
      'The times are too small to be dates. They count as seconds unless --time-format says otherwise. ' +
        'If they are durations, name the right column with --columns time=NAME.',
    )
  }
  if (summary.firstTime < EARLIEST_DATE_MS && summary.lastTime >= EARLIEST_DATE_MS) {
    warnings.push(
      'Some requests have a date and some have none, so their order and the time they span are wrong.',
    )
  }
  if (summary.formats.includes('squid')) {
    warnings.push('Squid cuts queries from URLs unless strip_query_terms is off, which overstates hit rates.')
  }
  return warnings
}

/** All that is said of a log: how it was read, what could not be, and the warnings. */
export function logNotes(summary: LogSummary): string[] {
  const faults = summary.skippedByReason
    .filter(({ reason }) => isFault(reason))
    .map(
      (skipped) => `${basename(skipped.file)}:${skipped.firstLine}: ${skipped.reason}${exampleOf(skipped)}.`,
    )
  return [...readingNotes(summary.readings), ...faults, ...logWarnings(summary)]
}
