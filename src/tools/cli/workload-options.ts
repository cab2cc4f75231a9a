import type { Table as Settings } from '../../core/settings/overrides.ts'
import { MONTH_MS } from '../../core/sizing/prices.ts'
import { readDecimal } from '../logs/numbers.ts'
import type { Table } from '../report/page.ts'
import { DEFAULT_RECIPE, SHAPES, synthesise } from '../simulator/synthetic.ts'
import { LAST_START, spanOf, spreadOver, type Workload } from '../simulator/workload.ts'
import {
  choiceArgument,
  integerArgument,
  optional,
  type readArguments,
  sizeArgument,
  UsageError,
  wrongValue,
} from './command.ts'
import { LOG_HELP, LOG_OPTIONS, readLogs, skippedTable } from './log-options.ts'
import type { Progress } from './progress.ts'

const TEXT = { type: 'string' } as const
const MAX_SYNTHETIC = 50_000_000
const RECIPE_FLAGS = ['objects', 'clients', 'skew', 'seed'] as const

/** Spread these into the options of a command that takes a log or makes up requests. */
export const WORKLOAD_OPTIONS = {
  ...LOG_OPTIONS,
  workload: TEXT,
  requests: TEXT,
  rate: TEXT,
  objects: TEXT,
  clients: TEXT,
  skew: TEXT,
  seed: TEXT,
} as const

export const WORKLOAD_HELP = `${LOG_HELP}

Made-up requests, in place of a log:
  --workload SHAPE           ${SHAPES.join(', ')}
  --objects N, --clients N   ${DEFAULT_RECIPE.objects} and ${DEFAULT_RECIPE.clients} by default
  --skew NUMBER, --seed N    The Zipf exponent (${DEFAULT_RECIPE.skew}) and the seed (${DEFAULT_RECIPE.seed})`

type Values = ReturnType<typeof readArguments<typeof WORKLOAD_OPTIONS>>['values']

export interface Loaded {
  workload: Workload
  notes: string[]
  skipped: Table
}

export function numberBetween(min: number, max: number): (flag: string, text: string) => number {
  return (flag, text) => {
    const value = readDecimal(text.trim())
    return value >= min && value <= max ? value : wrongValue(flag, text, `a number from ${min} to ${max}`)
  }
}

export function countUpTo(max?: number): (flag: string, text: string) => number {
  return (flag, text) => integerArgument(flag, text, 1, max)
}

/** A size, or a percentage of the workload's distinct bytes, which are not known until it is read. */
export function capacityArgument(flag: string, text: string): (distinctBytes: number) => number {
  if (!text.trim().endsWith('%')) {
    const bytes = sizeArgument(flag, text)
    return () => bytes
  }
  const percent = readDecimal(text.trim().slice(0, -1))
  if (!(percent >= 0 && percent <= 1000)) wrongValue(flag, text, 'a size, or a percentage up to 1000%')
  return (distinctBytes) => Math.round((distinctBytes * percent) / 100)
}

export function rateArgument(values: Values): number | undefined {
  return optional('--rate', values.rate, numberBetween(0.01, 1e6))
}

function madeUp(name: string, values: Values, defaultRequests: number | undefined): Workload {
  return synthesise({
    shape: choiceArgument(SHAPES)('--workload', name),
    requests:
      optional('--requests', values.requests, countUpTo(MAX_SYNTHETIC)) ??
      defaultRequests ??
      DEFAULT_RECIPE.requests,
    objects: optional('--objects', values.objects, countUpTo(10_000_000)) ?? DEFAULT_RECIPE.objects,
    clients: optional('--clients', values.clients, countUpTo(10_000_000)) ?? DEFAULT_RECIPE.clients,
    rate: rateArgument(values) ?? DEFAULT_RECIPE.rate,
    skew: optional('--skew', values.skew, numberBetween(0, 5)) ?? DEFAULT_RECIPE.skew,
    seed: optional('--seed', values.seed, integerArgument) ?? DEFAULT_RECIPE.seed,
  })
}

export async function loadWorkload(
  paths: string[],
  values: Values,
  progress: Progress,
  {
    defaultRequests,
    settings,
    spanMs,
  }: { defaultRequests?: number; settings?: Settings; spanMs?: number } = {},
): Promise<Loaded> {
  if (values.workload !== undefined) {
    if (paths.length > 0) throw new UsageError('give either a log or --workload, not both')
    const workload = madeUp(values.workload, values, defaultRequests)
    return {
      workload: spanMs === undefined ? workload : spreadOver(workload, spanMs),
      notes: [],
      skipped: { header: [], rows: [] },
    }
  }
  const stray = RECIPE_FLAGS.find((flag) => values[flag] !== undefined)
  if (stray) throw new UsageError(`--${stray} describes made-up requests, so it needs --workload`)
  const requests = optional('--requests', values.requests, countUpTo()) ?? defaultRequests
  const rate = rateArgument(values)
  const { workload, notes, summary } = await readLogs(paths, values, { settings, limit: requests, progress })
  const loaded = { workload, notes, skipped: skippedTable(summary) }
  const { length } = workload.times
  if (rate !== undefined)
    return { ...loaded, workload: spreadOver(workload, ((length - 1) * 1000) / rate, true) }
  if (spanMs !== undefined) return { ...loaded, workload: spreadOver(workload, spanMs) }
  if (summary.lastTime > LAST_START) {
    throw new Error('the log has times after the year 2100; say how to read them with --time-format')
  }
  if (length === 1 || spanOf(workload) > 0) return loaded
  notes.push(
    'The requests span no time, so they are spread evenly over a month; say how fast they come with --rate.',
  )
  return { ...loaded, workload: spreadOver(workload, MONTH_MS) }
}
