import { basename } from 'node:path'
import { type ColumnNames, FIELDS } from '../logs/formats/columns.ts'
import { LogReader, STANDARD_INPUT } from '../logs/log-reader.ts'
import type { LogSummary } from '../logs/summary.ts'
import { TIME_FORMATS, type TimeFormat } from '../logs/time.ts'
import { sizeArgument, UsageError, wrongValue } from './command.ts'
import type { Progress } from './progress.ts'

/** Spread these into the options of any command that reads logs. */
export const LOG_OPTIONS = {
  columns: { type: 'string' },
  'time-format': { type: 'string' },
  'assume-size': { type: 'string' },
  'allow-empty': { type: 'boolean' },
} as const

export const LOG_HELP = `Logs (plain or gzip; the format is detected; - is standard input):
  --columns FIELD=NAME,...   Your own headings, such as url=Page,size=Length
  --time-format FORMAT       ${TIME_FORMATS.join(', ')}: for times that could mean two things
  --assume-size SIZE         The size of replies whose size is not logged
  --allow-empty              Go on when one of several logs has no usable line`

interface LogValues {
  columns?: string
  'time-format'?: string
  'assume-size'?: string
  'allow-empty'?: boolean
}

function columnsArgument(text: string): ColumnNames {
  const names: ColumnNames = {}
  for (const pair of text.split(',')) {
    const [, key = '', name] = /^([^=]*)=(.+)$/.exec(pair) ?? []
    const field = FIELDS.find((known) => known === key.trim().toLowerCase())
    if (!field) wrongValue('--columns', pair, `FIELD=NAME, where FIELD is one of ${FIELDS.join(', ')}`)
    names[field] = name
  }
  return names
}

function timeFormatArgument(text: string): TimeFormat {
  const format = TIME_FORMATS.find((known) => known === text)
  return format ?? wrongValue('--time-format', text, `one of ${TIME_FORMATS.join(', ')}`)
}

/** A reader for the logs on a command line, or for standard input if there are none and it is piped. */
export function openLogs(paths: string[], values: LogValues, progress?: Progress): LogReader {
  if (paths.length === 0 && process.stdin.isTTY) throw new UsageError('name a log file, or pipe one in')
  if (paths.filter((path) => path === STANDARD_INPUT).length > 1) {
    throw new UsageError('standard input (-) can be read only once')
  }
  const { columns, 'time-format': timeFormat, 'assume-size': assumedSize } = values
  return new LogReader(paths.length > 0 ? paths : [STANDARD_INPUT], {
    columns: columns === undefined ? undefined : columnsArgument(columns),
    timeFormat: timeFormat === undefined ? undefined : timeFormatArgument(timeFormat),
    assumedSize: assumedSize === undefined ? undefined : sizeArgument('--assume-size', assumedSize),
    allowEmpty: values['allow-empty'],
    onProgress: (records, share) =>
      progress?.update(`Read ${records.toLocaleString('en-US')} requests`, share),
  })
}

/** The skipped lines by reason, for the terminal or a report. */
export function skippedTable(summary: LogSummary): { header: string[]; rows: (string | number)[][] } {
  return {
    header: ['Skipped', 'Lines', 'First at'],
    rows: summary.skippedByReason.map(({ reason, count, file, firstLine }) => [
      reason,
      count,
      `${basename(file)}:${firstLine}`,
    ]),
  }
}
