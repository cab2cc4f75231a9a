import { writeFile } from 'node:fs/promises'
import { mergePatch, type Table } from '../../core/settings/overrides.ts'
import { LOOKUPS } from '../../core/settings/schema.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { ASSUMED } from '../../core/sizing/cost-model.ts'
import { formatSize } from '../../core/util/units.ts'
import { counted, formatDuration, wholeNumber } from '../report/format.ts'
import { checkOutputFile } from '../report/output-file.ts'
import { renderReport } from '../report/page.ts'
import { samplingNotes, THOROUGH, withinBudget } from '../simulator/budget.ts'
import {
  type Compared,
  type Conditions,
  compare,
  EDGES_ALONE,
  LRU_HIERARCHY,
  SHOAL,
  TWO_TIERS,
  type Variant,
} from '../simulator/comparison.ts'
import { gridNodes, MAX_GRID_CLUSTERS } from '../simulator/grid.ts'
import { comparisonTable, recommendationFor, simulationReport } from '../simulator/report.ts'
import { edgesOf, simulatedSettings } from '../simulator/scenario.ts'
import { distinctBytes, spanOf, type Workload } from '../simulator/workload.ts'
import {
  durationArgument,
  integerArgument,
  optional,
  positiveDuration,
  readArguments,
  UsageError,
  wrongValue,
} from './command.ts'
import { audienceOf, CONDITION_HELP, CONDITION_OPTIONS, linksOf } from './condition-options.ts'
import { PLATFORM_HELP, PLATFORM_OPTIONS, platformOf } from './platform-options.ts'
import { readPriceFile } from './price-file.ts'
import { startProgress } from './progress.ts'
import { readConfig, SETTINGS_HELP, SETTINGS_OPTIONS, withAssignments } from './settings-file.ts'
import { noteLine, table } from './terminal.ts'
import {
  capacityArgument,
  countUpTo,
  loadWorkload,
  numberBetween,
  WORKLOAD_HELP,
  WORKLOAD_OPTIONS,
} from './workload-options.ts'

export const help = `Usage: shoal simulate LOG... [options]
       shoal simulate --workload SHAPE [options]

Compares edges alone, an LRU hierarchy, Shoal and the two tiers of Workers Cache in virtual time.

${SETTINGS_HELP}
  --also SCHEME|KEY=VALUE    One more row: Shoal with this scheme or setting. May be repeated
  --shield-capacity SIZE     Of each node; or a share of the distinct bytes, such as 5%
  --upper-capacity SIZE      Of the upper of the two tiers, likewise (default: a node's)
  --requests N               Only the first N
  --rate N                   Requests a second, in place of the log's own times
  --span DURATION            The time that the log stands for, in place of its own
  --warm-up N                Leaves the first N requests out of the figures
  --ttl DURATION             The lifetime of every object (default: as the log and rules say, else for ever)
  --change-every DURATION    How often each object changes at the origin (default: never)
  --json                     Print JSON alone
  --html FILE                Write a report with plots

${WORKLOAD_HELP}

The network:
  --nodes N, --clusters N    A made-up topology, in place of the one in the settings
${CONDITION_HELP}
  --hint-delay DURATION      Added to the time that hints take

${PLATFORM_HELP}

Prices:
  --egress-price DOLLARS     For each GB from the origin (default ${ASSUMED.egressPerGB})
  --miss-price DOLLARS       For each request to the origin (default 0)
  --prices FILE              JSON with changes to Cloudflare's prices

Example: shoal simulate access.log --ttl 1h --shield-capacity 5% --also digest --html simulation.html`

const TEXT = { type: 'string' } as const
const TEXTS = { type: 'string', multiple: true } as const
const OPTIONS = {
  ...WORKLOAD_OPTIONS,
  ...CONDITION_OPTIONS,
  ...PLATFORM_OPTIONS,
  ...SETTINGS_OPTIONS,
  span: TEXT,
  also: TEXTS,
  'shield-capacity': TEXT,
  'upper-capacity': TEXT,
  'warm-up': TEXT,
  ttl: TEXT,
  'change-every': TEXT,
  json: { type: 'boolean' },
  html: TEXT,
  nodes: TEXT,
  clusters: TEXT,
  'hint-delay': TEXT,
  'egress-price': TEXT,
  'miss-price': TEXT,
  prices: TEXT,
} as const

type Values = ReturnType<typeof readArguments<typeof OPTIONS>>['values']

function settingsOf(values: Values, file: Table): Table {
  const nodes = optional('--nodes', values.nodes, countUpTo(64))
  if (nodes === undefined) {
    if (values.clusters !== undefined) throw new UsageError('--clusters needs --nodes')
    return withAssignments(file, values.set)
  }
  const clusters = optional('--clusters', values.clusters, countUpTo(Math.min(nodes, MAX_GRID_CLUSTERS))) ?? 3
  return withAssignments(
    { ...file, drained: [], topology: { nodes: gridNodes(nodes, clusters) } },
    values.set,
  )
}

function variantArgument(text: string): Variant {
  if (LOOKUPS.some((lookup) => lookup === text)) return { name: text, patch: { lookup: text } }
  if (text.indexOf('=') < 1) wrongValue('--also', text, `KEY=VALUE or one of ${LOOKUPS.join(', ')}`)
  const patch = withAssignments({}, [text])
  if ('topology' in patch)
    wrongValue('--also', text, 'a setting other than the topology, which all rows share')
  return { name: text, patch }
}

function describe(workload: Workload, settings: Settings, { edges, edgeCapacity }: Conditions): string {
  const traffic = `${wholeNumber(workload.times.length)} requests over ${formatDuration(spanOf(workload))}`
  const shields = `${counted(settings.topology.nodes.length, 'node')} of ${formatSize(settings.shield.capacity)}`
  const distinct = formatSize(distinctBytes(workload))
  return `${traffic}, for ${distinct} of distinct objects; ${edges.length} edges of ${formatSize(edgeCapacity)} under ${shields}.`
}

function* caveats(
  { sizes, lifetimes }: Workload,
  settings: Settings,
  { ttl, edgeCapacity, changeEvery }: Conditions,
  results: Compared[],
): Generator<string> {
  if (ttl === undefined && !lifetimes)
    yield 'Nothing expires, which flatters every row; give the usual lifetime with --ttl.'
  if (ttl === undefined && changeEvery !== undefined && (lifetimes?.every(Number.isNaN) ?? true))
    yield 'Without --ttl no cache notices that objects change.'
  if (settings.edge.memory > edgeCapacity) {
    yield 'The memory tier, which edges alone lack, is larger than the Cache API; --set edge.memory=0 removes it.'
  }
  const { maxObjectSize, sliceSize } = settings.http
  const large = sizes.reduce((count, size) => count + Number(size > maxObjectSize), 0)
  if (large > 0) {
    yield `Shoal keeps what is over ${formatSize(maxObjectSize)} (${counted(large, 'object')}) in slices of ` +
      `${formatSize(sliceSize)}, if the origin answers range requests. A request hits if all its slices do.`
  }
  const overFree = results.filter(
    ({ monthlyCost }) => settings.plan === 'free' && monthlyCost?.plan === 'paid',
  )
  if (overFree.length > 0) {
    const names = overFree.map(({ name }) => `"${name}"`).join(', ')
    yield `Priced at the Paid plan, as the Free plan's daily limits are too low: ${names}.`
  }
  if (settings.rules.length > 0 && !lifetimes)
    yield 'Made-up requests have no URLs, so the rules do not apply.'
  if (settings.bypass) yield 'The setting bypass is not simulated: the cache is taken to be on.'
}

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = readArguments(args, OPTIONS)
  const config = readConfig(values.config, values.env)
  const given = settingsOf(values, config.settings)
  const spanMs = optional('--span', values.span, positiveDuration)
  if (spanMs !== undefined && values.rate !== undefined)
    throw new UsageError('give --span or --rate, not both')
  const { topology } = simulatedSettings(given)
  const variants = [EDGES_ALONE, LRU_HIERARCHY, SHOAL, ...(values.also ?? []).map(variantArgument), TWO_TIERS]
  const edgeCapacity = capacityArgument('--edge-capacity', values['edge-capacity'])
  const shieldCapacity = optional('--shield-capacity', values['shield-capacity'], capacityArgument)
  const upperCapacity = optional('--upper-capacity', values['upper-capacity'], capacityArgument)
  const every = optional('--sample', values.sample, countUpTo())
  const conditions = {
    edges: edgesOf(topology, optional('--edges', values.edges, countUpTo(64)), audienceOf(values, given)),
    links: linksOf(values, topology),
    platform: platformOf(values),
    ttl: optional('--ttl', values.ttl, positiveDuration),
    changeEvery: optional('--change-every', values['change-every'], positiveDuration),
    hintDelay: optional('--hint-delay', values['hint-delay'], durationArgument),
    warmUp: optional('--warm-up', values['warm-up'], integerArgument),
  }
  const pricing = {
    egressPerGB:
      optional('--egress-price', values['egress-price'], numberBetween(0, 1000)) ?? ASSUMED.egressPerGB,
    missPrice: optional('--miss-price', values['miss-price'], numberBetween(0, 1000)),
    prices: values.prices === undefined ? undefined : readPriceFile(values.prices),
  }
  if (values.html !== undefined) checkOutputFile(values.html, positionals)

  const progress = startProgress()
  try {
    const { workload, notes, skipped } = await loadWorkload(positionals, values, progress, {
      settings: given,
      spanMs,
    })
    const distinct = distinctBytes(workload)
    const settings = mergePatch(
      given,
      shieldCapacity ? { 'shield.capacity': `${shieldCapacity(distinct)}B` } : {},
    )
    const scenario = {
      ...conditions,
      edgeCapacity: edgeCapacity(distinct),
      upperCapacity: upperCapacity?.(distinct),
    }
    const checked = simulatedSettings(settings)
    const shards = variants.map(
      ({ patch }) => simulatedSettings(settings, patch).shield.capacity / topology.shards,
    )
    const played = withinBudget(
      workload,
      THOROUGH,
      { settings: checked, capacities: [scenario.edgeCapacity, ...shards] },
      every,
    )
    const results = await compare(played, { settings, scenario, variants, ...pricing }, (share) =>
      progress.update(`Simulating ${variants.length} rows`, share),
    )
    progress.done()
    const setting = describe(workload, checked, scenario)
    notes.push(
      ...config.notes,
      ...samplingNotes(played, results),
      ...caveats(workload, checked, scenario, results),
    )
    const recommendation = recommendationFor(results)
    if (values.html !== undefined) {
      await writeFile(values.html, renderReport(simulationReport(results, setting, notes, skipped)))
    }
    if (values.json) return console.log(JSON.stringify({ setting, results, recommendation, notes }))
    const tables = [comparisonTable(results), skipped].filter(({ rows }) => rows.length > 0)
    const parts = [setting, ...tables.map(({ header, rows }) => table(header, rows))]
    console.log([...parts, notes.map(noteLine).join('\n'), recommendation].filter(Boolean).join('\n\n'))
  } finally {
    progress.done()
  }
}
