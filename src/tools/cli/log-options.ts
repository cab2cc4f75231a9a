import { basename } from 'node:path'
import type { Table } from '../../core/settings/overrides.ts'
import { SIZE_CHOICES } from '../logs/catalogue.ts'
import { type ColumnNames, FIELDS, plainName } from '../logs/fields.ts'
import { LogReader } from '../logs/log-reader.ts'
import { STANDARD_INPUT } from '../logs/sources.ts'
import { type LogSummary, logNotes } from '../logs/summary.ts'
import { TIME_FORMATS } from '../logs/time.ts'
import { type LoggedWorkload, readWorkload } from '../simulator/read-workload.ts'
import { simulatedSettings } from '../simulator/scenario.ts'
import { workloadNotes } from '../simulator/workload-notes.ts'
import { choiceArgument, optional, sizeArgument, UsageError, wrongValue } from './command.ts'
import type { Progress } from './progress.ts'

/** Spread these into the options of any command that reads logs. */
export const LOG_OPTIONS = {
  columns: { type: 'string' },
  'time-format': { type: 'string' },
  'assume-size': { type: 'string' },
  'allow-empty': { type: 'boolean' },
  sizes: { type: 'string' },
  host: { type: 'string' },
} as const

export const LOG_HELP = `Logs (plain, gzip or zip; the format is detected; - is standard input):
  --columns FIELD=NAME,...   Your own headings or JSON keys, such as url=req.path; - leaves a field out
  --time-format FORMAT       ${TIME_FORMATS.join(', ')}: for times that could mean two things
  --assume-size SIZE         The size of replies whose size is not logged
  --sizes first|largest      Which size counts for a URL that is logged with several (default first)
  --host NAME                The site's host, for your rules, if the log has only paths
  --allow-empty              Go on when one of several logs has no usable line`

interface LogValues {
  columns?: string
  'time-format'?: string
  'assume-size'?: string
  'allow-empty'?: boolean
  sizes?: string
  host?: string
  ttl?: string
}

function columnsArgument(text: string): ColumnNames {
  const names: ColumnNames = {}
  for (const pair of text.split(',')) {
    const [, key = '', name] = /^([^=]*)=(.+)$/.exec(pair) ?? []
    const field = FIELDS.find((known) => known === plainName(key))
    if (!field) wrongValue('--columns', pair, `FIELD=NAME, where FIELD is one of ${FIELDS.join(', ')}`)
    names[field] = name?.trim()
  }
  return names
}

function hostArgument(flag: string, text: string): string {
  return URL.parse(`https://${text}`)?.host === text.toLowerCase()
    ? text
    : wrongValue(flag, text, 'a host name such as www.example.com')
}

/** A reader for the logs on a command line, or for standard input if there are none and it is piped. */
function openLogs(paths: string[], values: LogValues, progress?: Progress): LogReader {
  if (paths.length === 0 && process.stdin.isTTY) throw new UsageError('name a log file, or pipe one in')
  if (paths.filter((path) => path === STANDARD_INPUT).length > 1) {
    throw new UsageError('standard input (-) can be read only once')
  }
  const { columns, 'time-format': timeFormat, 'assume-size': assumedSize } = values
  return new LogReader(paths.length > 0 ? paths : [STANDARD_INPUT], {
    columns: columns === undefined ? undefined : columnsArgument(columns),
    timeFormat: optional('--time-format', timeFormat, choiceArgument(TIME_FORMATS)),
    assumedSize: assumedSize === undefined ? undefined : sizeArgument('--assume-size', assumedSize),
    allowEmpty: values['allow-empty'],
    onProgress: (records, share) =>
      progress?.update(`Read ${records.toLocaleString('en-US')} requests`, share),
  })
}

export interface ReadLogs extends LoggedWorkload {
  summary: LogSummary
  notes: string[]
}

/** The first `limit` requests of the logs, under the rules in `settings`. */
export async function readLogs(
  paths: string[],
  values: LogValues,
  { settings: given = {}, limit, progress }: { settings?: Table; limit?: number; progress: Progress },
): Promise<ReadLogs> {
  const settings = simulatedSettings(given)
  const sizes = optional('--sizes', values.sizes, choiceArgument(SIZE_CHOICES))
  const host = optional('--host', values.host, hostArgument)
  const hasRules = settings.rules.length > 0
  const log = openLogs(paths, values, progress)
  const logged = await readWorkload(log, { settings, hasRules, host, sizes }, limit)
  const { times } = logged.workload
  const summary = log.summary()
  if (logged.strays) {
    summary.firstTime = times[0] as number
    summary.lastTime = times.at(-1) as number
  }
  const notes = [...logNotes(summary), ...workloadNotes(logged, { hasTtl: values.ttl !== undefined, sizes })]
  return { ...logged, summary, notes }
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
