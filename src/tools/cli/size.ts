import { writeFile } from 'node:fs/promises'
import { resolve } from 'node:path'
import { type Advice, type AdviceOptions, advise } from '../../core/sizing/advice.ts'
import { ASSUMED, type StorageTerms, storageCost } from '../../core/sizing/cost-model.ts'
import { readDecimal } from '../logs/numbers.ts'
import { checkOutputFile } from '../report/output-file.ts'
import { renderReport } from '../report/page.ts'
import {
  distanceSentence,
  hierarchySentence,
  pointsTable,
  recommendation,
  type SizeParts,
  sizeReport,
  workloadSentence,
} from '../report/size-report.ts'
import type { Recommendation } from '../simulator/advice/recommend.ts'
import { betterBaseline, recommendationSection, verdictOf } from '../simulator/advice/report.ts'
import { traceOf } from '../simulator/traces.ts'
import {
  integerArgument,
  optional,
  positiveDuration,
  readArguments,
  sizeArgument,
  UsageError,
  wrongValue,
} from './command.ts'
import { CONDITION_HELP, CONDITION_OPTIONS } from './condition-options.ts'
import { curveWriter } from './curve-file.ts'
import { deploymentAdviser } from './deployment-advice.ts'
import { LOG_HELP, LOG_OPTIONS, readLogs, skippedTable } from './log-options.ts'
import { readPriceFile } from './price-file.ts'
import { startProgress } from './progress.ts'
import { readConfig, SETTINGS_HELP, SETTINGS_OPTIONS, withAssignments } from './settings-file.ts'
import { noteLine, table } from './terminal.ts'

export const help = `Usage: shoal size LOG... [options]

Recommends a plan, nodes, shards and a capacity, and gives exact hit rates at every capacity.

${SETTINGS_HELP}
  --at SIZE,SIZE...          Capacities to report
  --ttl DURATION             Copies expire this long after they are fetched
  --span DURATION            The time that the log stands for (default: first to last request)
  --curves-only              Simulate no deployment, and price one cache that takes every request
  --json                     Print JSON alone
  --html FILE                Write a report with plots
  --curve FILE               Write every step of every curve as CSV

${LOG_HELP}

The readers and the network, as in shoal simulate:
${CONDITION_HELP}

What a miss costs (the parts add up):
  --egress-price DOLLARS     For each GB from the origin (default ${ASSUMED.egressPerGB}; 0 with a cost column)
  --miss-price DOLLARS       For each request to the origin (default 0)
  --cost-unit DOLLARS        For each unit in the log's cost column (default 1)

What the cache costs a month (default: Cloudflare's bill):
  --prices FILE              JSON with changes to Cloudflare's prices
  --storage-price DOLLARS    One cache at your own prices, in place of Shoal: for each GB,
  --fixed-cost DOLLARS       plus this for any cache at all,
  --tiers SIZE=DOLLARS,...   plus the cheapest of these that is large enough

Whether a parent cache pays (default: regional shields under a root shield):
  --children N               Caches under the parent (default 6)
  --child-price DOLLARS      For each GB-month at a child
  --parent-price DOLLARS     For each GB-month at the parent
  --link-price DOLLARS       For each GB between them
  --parent-cost DOLLARS      A month, for having a parent
  --parent-setup DOLLARS     Once, for having a parent (default 0)
  --interest PERCENT         A year, for present values (default 5)
  --years N                  The horizon of present values (default: for ever)

Example: shoal size access.log access.log.*.gz --at 64MiB,1GiB --ttl 1h --html size.html`

const TEXT = { type: 'string' } as const
const OPTIONS = {
  ...LOG_OPTIONS,
  ...SETTINGS_OPTIONS,
  ...CONDITION_OPTIONS,
  'curves-only': { type: 'boolean' },
  at: { type: 'string', multiple: true },
  ttl: TEXT,
  span: TEXT,
  json: { type: 'boolean' },
  html: TEXT,
  curve: TEXT,
  'egress-price': TEXT,
  'miss-price': TEXT,
  'cost-unit': TEXT,
  prices: TEXT,
  'storage-price': TEXT,
  'fixed-cost': TEXT,
  tiers: TEXT,
  children: TEXT,
  'child-price': TEXT,
  'parent-price': TEXT,
  'link-price': TEXT,
  'parent-cost': TEXT,
  'parent-setup': TEXT,
  interest: TEXT,
  years: TEXT,
} as const

type Values = ReturnType<typeof readArguments<typeof OPTIONS>>['values']
type TextOption = { [Name in keyof Values]-?: string extends Values[Name] ? Name : never }[keyof Values]

function amountArgument(flag: string, text: string): number {
  const amount = readDecimal(text.trim().replace(/^\$|%$/, ''))
  return Number.isFinite(amount) ? amount : wrongValue(flag, text, 'a number such as 0.09')
}

function tiersArgument(flag: string, text: string): StorageTerms['tiers'] {
  return text.split(',').map((tier) => {
    const [, size = '', price = ''] =
      /^(.+)=(.+)$/.exec(tier) ?? wrongValue(flag, tier, 'SIZE=DOLLARS, such as 10GB=5')
    return { upTo: sizeArgument(flag, size), dollars: amountArgument(flag, price) }
  })
}

function adviceOptions(values: Values): AdviceOptions {
  const amount = (name: TextOption): number | undefined => optional(`--${name}`, values[name], amountArgument)
  const count = (name: TextOption): number | undefined =>
    optional(`--${name}`, values[name], (flag, text) => integerArgument(flag, text, 1))
  const terms = {
    perGB: amount('storage-price'),
    fixed: amount('fixed-cost'),
    tiers: optional('--tiers', values.tiers, tiersArgument),
  }
  const interest = amount('interest')
  if (interest === 0 && values.years === undefined) {
    throw new UsageError('--interest 0 needs --years: payments without end would have no finite value')
  }
  return {
    at: values.at?.flatMap((list) => list.split(',')).map((size) => sizeArgument('--at', size)),
    ttlMs: optional('--ttl', values.ttl, positiveDuration),
    prices: values.prices === undefined ? undefined : readPriceFile(values.prices),
    miss: {
      perGB: amount('egress-price'),
      perRequest: amount('miss-price'),
      perCostUnit: amount('cost-unit'),
    },
    storage: Object.values(terms).some((term) => term !== undefined) ? storageCost(terms) : undefined,
    hierarchy: {
      children: count('children'),
      childStoragePerGBMonth: amount('child-price') ?? terms.perGB,
      parentStoragePerGBMonth: amount('parent-price') ?? terms.perGB,
      linkPerGB: amount('link-price'),
      parentFixedPerMonth: amount('parent-cost') ?? terms.fixed,
      parentSetup: amount('parent-setup'),
      interest: interest === undefined ? undefined : interest / 100,
      years: count('years'),
    },
    onCurve: values.curve === undefined ? undefined : curveWriter(values.curve),
  }
}

function terminalText(advice: Advice, { clients, notes, skipped, showsHierarchy, lead }: SizeParts): string {
  const tableText = ({ header, rows }: SizeParts['skipped']): string =>
    rows.length > 0 ? table(header, rows) : ''
  const { code, tables = [], paragraphs = [] } = lead?.section ?? {}
  return [
    workloadSentence(advice, clients),
    lead?.verdict,
    code,
    ...tables.map(tableText),
    ...paragraphs,
    advice.objects > 0 &&
      `One cache that takes every request, exactly:\n${tableText(pointsTable(advice, lead ? 'origin' : 'total'))}`,
    tableText(skipped),
    [
      distanceSentence(advice),
      ...(showsHierarchy ? [hierarchySentence(advice.hierarchy)] : []),
      ...notes.map(noteLine),
    ].join('\n'),
    !lead && recommendation(advice),
  ]
    .filter(Boolean)
    .join('\n\n')
}

function deploymentJson(found: Recommendation): object {
  const { recommended, baselines, alternatives } = found
  return {
    ...recommended,
    worthIt: !betterBaseline(found),
    verdict: verdictOf(found),
    baselines,
    alternatives,
  }
}

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = readArguments(args, OPTIONS)
  const options = adviceOptions(values)
  const span = optional('--span', values.span, positiveDuration)
  for (const path of [values.html, values.curve]) if (path !== undefined) checkOutputFile(path, positionals)
  if (
    values.html !== undefined &&
    values.curve !== undefined &&
    resolve(values.html) === resolve(values.curve)
  ) {
    throw new UsageError('--html and --curve name the same file')
  }

  const config = readConfig(values.config, values.env)
  const settings = withAssignments(config.settings, values.set)
  const adviser =
    values['curves-only'] || options.storage ? undefined : deploymentAdviser(values, settings, options)

  const progress = startProgress()
  try {
    const logs = await readLogs(positionals, values, { settings, progress })
    const { summary, clients, findings } = logs
    if (options.ttlMs !== undefined && summary.lastTime === 0) {
      throw new Error('--ttl needs the time of each request; name its column with --columns time=NAME')
    }
    const curves = async (): Promise<Advice> =>
      advise(
        traceOf(logs.workload, logs.costs),
        { spanMs: span ?? summary.lastTime - summary.firstTime },
        { ...options, onProgress: (share) => progress.update('Computing the curves', share) },
      )
    // The simulations start first, and run in their threads while this one computes the curves.
    const [found, advice] = await Promise.all([
      logs.costs ? undefined : adviser?.(logs, span, (share) => progress.update('Trying deployments', share)),
      curves(),
    ])
    progress.done()

    const notes = [...logs.notes, ...config.notes, ...advice.notes, ...(found?.notes ?? [])]
    if (adviser && logs.costs) {
      notes.push(
        'Only one cache can be priced by a cost column. For a whole deployment, give --columns cost=-.',
      )
    }
    const parts: SizeParts = {
      clients: clients.count,
      notes,
      skipped: skippedTable(summary),
      showsHierarchy: !found || Object.values(options.hierarchy ?? {}).some((term) => term !== undefined),
      lead: found && { verdict: verdictOf(found), section: recommendationSection(found, values.env) },
    }
    if (values.html !== undefined) await writeFile(values.html, renderReport(sizeReport(advice, parts)))
    const json = {
      deployment: found && deploymentJson(found),
      ...advice,
      resized: findings.resized,
      clients: clients.count,
      notes,
      skipped: summary.skipped,
      log: summary,
    }
    console.log(values.json ? JSON.stringify(json) : terminalText(advice, parts))
  } finally {
    progress.done()
  }
}
