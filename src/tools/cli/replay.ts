import { writeFile } from 'node:fs/promises'
import { mergePatch } from '../../core/settings/overrides.ts'
import { formatSize, MiB } from '../../core/util/units.ts'
import { formatDuration } from '../report/format.ts'
import { checkOutputFile } from '../report/output-file.ts'
import { renderReport } from '../report/page.ts'
import { replay } from '../simulator/replay/replay.ts'
import { replayReport, replaySentence, replayTable, replayVerdict } from '../simulator/replay/report.ts'
import { simulatedSettings } from '../simulator/scenario.ts'
import { distinctBytes, spanOf } from '../simulator/workload.ts'
import { durationArgument, optional, readArguments, UsageError, wrongValue } from './command.ts'
import { PLATFORM_HELP, PLATFORM_OPTIONS, platformOf } from './platform-options.ts'
import { startProgress } from './progress.ts'
import { readConfig, SETTINGS_HELP, SETTINGS_OPTIONS, withAssignments } from './settings-file.ts'
import { noteLine, table } from './terminal.ts'
import {
  capacityArgument,
  countUpTo,
  loadWorkload,
  rateArgument,
  WORKLOAD_HELP,
  WORKLOAD_OPTIONS,
} from './workload-options.ts'

const DEFAULT_REQUESTS = 20_000
const CONCURRENCY = { usual: 4, most: 64 }
const LONGEST_REAL_TIME_MS = 6 * 3_600_000
/** Above any size that is cached, and small enough to compare in memory. */
const LARGEST_BODY = 64 * MiB

export const help = `Usage: shoal replay LOG... [options]

Plays a log through a real fleet on 127.0.0.1, against a stand-in origin, and checks every body.
Requests keep their order, and with --real-time their times. The simulator's figures are beside the fleet's.

${SETTINGS_HELP}
  --shield-capacity SIZE     Of each node; or a share of the distinct bytes, such as 5%
  --edge-capacity SIZE       Of each Cache API, likewise (default: no limit)
  --requests N               Only the first N (default ${DEFAULT_REQUESTS})
  --rate N                   At most this many requests a second
  --concurrency N            Requests under way at once (default ${CONCURRENCY.usual}; ${CONCURRENCY.most} with --real-time)
  --real-time                Keeps the log's pauses, so that edges and shields fall idle
  --distance                 Makes calls take as long as geography suggests
  --ttl DURATION             The lifetime of every object (default: a year)
  --json                     Print JSON alone
  --html FILE                Write a report with plots

${PLATFORM_HELP}

${WORKLOAD_HELP}

Example: shoal replay access.log --requests 10000 --edge-capacity 256KiB --set edge.memory=0`

const TEXT = { type: 'string' } as const
const OPTIONS = {
  ...WORKLOAD_OPTIONS,
  ...PLATFORM_OPTIONS,
  ...SETTINGS_OPTIONS,
  'shield-capacity': TEXT,
  'edge-capacity': TEXT,
  concurrency: TEXT,
  'real-time': { type: 'boolean' },
  distance: { type: 'boolean' },
  ttl: TEXT,
  json: { type: 'boolean' },
  html: TEXT,
} as const

function secondsArgument(flag: string, text: string): number {
  const seconds = durationArgument(flag, text) / 1000
  return seconds >= 1 && Number.isInteger(seconds)
    ? seconds
    : wrongValue(flag, text, 'whole seconds, from 1s')
}

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = readArguments(args, OPTIONS)
  const config = readConfig(values.config, values.env)
  const given = withAssignments(config.settings, values.set)
  const { rules } = simulatedSettings(given)
  const edgeCapacity = optional('--edge-capacity', values['edge-capacity'], capacityArgument)
  const shieldCapacity = optional('--shield-capacity', values['shield-capacity'], capacityArgument)
  const { distance, 'real-time': realTime } = values
  const concurrency =
    optional('--concurrency', values.concurrency, countUpTo(CONCURRENCY.most)) ??
    (realTime ? CONCURRENCY.most : CONCURRENCY.usual)
  const platform = platformOf(values)
  const rate = rateArgument(values)
  const ttlSeconds = optional('--ttl', values.ttl, secondsArgument)
  if (values.html !== undefined) checkOutputFile(values.html, positionals)

  const progress = startProgress()
  try {
    // Where the log's own times are not used, any rate serves for a log that has none.
    const timed = realTime ? values : { ...values, rate: '1' }
    const { workload, notes, skipped } = await loadWorkload(positionals, timed, progress, {
      defaultRequests: DEFAULT_REQUESTS,
    })
    if (realTime && spanOf(workload) > LONGEST_REAL_TIME_MS) {
      throw new UsageError(
        `--real-time would take ${formatDuration(spanOf(workload))}, and may take at most ` +
          `${formatDuration(LONGEST_REAL_TIME_MS)}; give fewer --requests, or a --rate`,
      )
    }
    notes.push(...config.notes)
    // The stand-in origin gives every object the same lifetime.
    if (workload.lifetimes?.some((lifetime) => !Number.isNaN(lifetime))) {
      notes.push('The replay itself treats every request as cacheable, with the one lifetime of --ttl.')
    }
    workload.lifetimes = undefined
    workload.purgeLags = undefined
    if (rules.length > 0) notes.push('The rules are left out, since the requests have made-up URLs.')
    if (workload.sizes.some((size) => size > LARGEST_BODY)) {
      notes.push(`Objects over ${formatSize(LARGEST_BODY)} are cut to that size.`)
      workload.sizes = workload.sizes.map((size) => Math.min(size, LARGEST_BODY))
    }
    const distinct = distinctBytes(workload)
    const settings = mergePatch(given, {
      // A rule in any of these could name the zone, a real origin or a secret.
      preset: null,
      rules: null,
      extraRules: null,
      ...(shieldCapacity && { 'shield.capacity': `${shieldCapacity(distinct)}B` }),
    })
    const options = {
      settings,
      edgeCapacity: edgeCapacity?.(distinct),
      concurrency,
      rate,
      realTime,
      ttlSeconds,
      distance,
      platform,
    }
    const result = await replay(workload, options, progress.update)
    progress.done()
    if (result.wrong > 0) process.exitCode = 1
    if (values.html !== undefined)
      await writeFile(values.html, renderReport(replayReport(result, notes, skipped)))
    const recommendation = replayVerdict(result)
    if (values.json) return console.log(JSON.stringify({ ...result, recommendation, notes }))
    const tables = [replayTable(result), skipped].filter(({ rows }) => rows.length > 0)
    const parts = [replaySentence(result), ...tables.map(({ header, rows }) => table(header, rows))]
    console.log([...parts, ...notes.map(noteLine), recommendation].join('\n\n'))
  } finally {
    progress.done()
  }
}
