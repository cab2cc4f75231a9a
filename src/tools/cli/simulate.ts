import { writeFile } from 'node:fs/promises'
import { mergePatch, type Table } from '../../core/settings/overrides.ts'
import { LOOKUPS } from '../../core/settings/schema.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { namesOf, type Topology } from '../../core/settings/topology.ts'
import { ASSUMED } from '../../core/sizing/cost-model.ts'
import { formatSize } from '../../core/util/units.ts'
import { formatDuration, wholeNumber } from '../report/format.ts'
import { checkOutputFile } from '../report/output-file.ts'
import { renderReport } from '../report/page.ts'
import { compare, EDGES_ALONE, LRU_HIERARCHY, SHOAL, type Variant } from '../simulator/comparison.ts'
import { gridNodes, MAX_GRID_CLUSTERS } from '../simulator/grid.ts'
import { comparisonTable, recommendationFor, simulationReport } from '../simulator/report.ts'
import {
  DEFAULT_LINKS,
  edgesOf,
  type Links,
  type Scenario,
  simulatedSettings,
} from '../simulator/scenario.ts'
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
import { readPriceFile } from './price-file.ts'
import { startProgress } from './progress.ts'
import { readSettingsFile, withAssignments } from './settings-file.ts'
import { table } from './terminal.ts'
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

Compares edges alone, an LRU hierarchy and Shoal in virtual time.

  --set KEY=VALUE            Changes one setting, such as lookup=digest. May be repeated
  --config FILE              Takes [vars.SHOAL] from this file instead of ./wrangler.toml
  --also SCHEME|KEY=VALUE    One more row: Shoal with this scheme or setting. May be repeated
  --shield-capacity SIZE     Of each node; or a share of the distinct bytes, such as 5%
  --edge-capacity SIZE       Of each Cache API, likewise (default 256MiB)
  --requests N               Only the first N
  --rate N                   Requests a second, in place of the log's own times
  --warm-up N                Leaves the first N requests out of the figures
  --ttl DURATION             The lifetime of every object (default: for ever)
  --change-every DURATION    How often each object changes at the origin (default: never)
  --json                     Print JSON alone
  --html FILE                Write a report with plots

${WORKLOAD_HELP}

The network:
  --nodes N, --clusters N    A made-up topology, in place of the one in the settings
  --edges N                  For each node (default: the data centres that it lists, or 4)
  --client-rtt DURATION      Reader to edge (default ${DEFAULT_LINKS.client}ms)
  --edge-rtt DURATION        Edge to its home shield (default ${DEFAULT_LINKS.edge}ms)
  --origin-rtt DURATION      Root to origin, with the origin's own time (default ${DEFAULT_LINKS.origin}ms)
  --link NODE:NODE=DURATION  Between two nodes (default: by geography). May be repeated
  --hint-delay DURATION      Added to the time that hints take

Prices:
  --egress-price DOLLARS     For each GB from the origin (default ${ASSUMED.egressPerGB})
  --prices FILE              JSON with changes to Cloudflare's prices

Example: shoal simulate access.log --ttl 1h --shield-capacity 5% --also digest --html simulation.html`

const TEXT = { type: 'string' } as const
const TEXTS = { type: 'string', multiple: true } as const
const OPTIONS = {
  ...WORKLOAD_OPTIONS,
  set: TEXTS,
  config: TEXT,
  also: TEXTS,
  'shield-capacity': TEXT,
  'edge-capacity': { type: 'string', default: '256MiB' },
  'warm-up': TEXT,
  ttl: TEXT,
  'change-every': TEXT,
  json: { type: 'boolean' },
  html: TEXT,
  nodes: TEXT,
  clusters: TEXT,
  edges: TEXT,
  'client-rtt': TEXT,
  'edge-rtt': TEXT,
  'origin-rtt': TEXT,
  link: TEXTS,
  'hint-delay': TEXT,
  'egress-price': TEXT,
  prices: TEXT,
} as const

type Values = ReturnType<typeof readArguments<typeof OPTIONS>>['values']

const LONGEST_ROUND_TRIP_MS = 60_000

function roundTripArgument(flag: string, text: string): number {
  const ms = durationArgument(flag, text)
  return ms <= LONGEST_ROUND_TRIP_MS ? ms : wrongValue(flag, text, 'a duration of at most 1m')
}

function linksOf(values: Values, topology: Topology): Links {
  const names = namesOf(topology.nodes)
  const pairs = (values.link ?? []).map((text): [string, number] => {
    const [, from = '', to = '', time = ''] = /^(.+):(.+)=(.+)$/.exec(text) ?? []
    if (from === to || !names.includes(from) || !names.includes(to)) {
      wrongValue('--link', text, `NODE:NODE=DURATION, with two of ${names.join(', ')}`)
    }
    return [`${from} ${to}`, roundTripArgument('--link', time)]
  })
  const given = (name: 'client' | 'edge' | 'origin'): number =>
    optional(`--${name}-rtt`, values[`${name}-rtt`], roundTripArgument) ?? DEFAULT_LINKS[name]
  return { client: given('client'), edge: given('edge'), origin: given('origin'), pairs: new Map(pairs) }
}

function settingsOf(values: Values): Table {
  const file = readSettingsFile(values.config)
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

function describe(
  workload: Workload,
  settings: Settings,
  { edges, edgeCapacity }: Omit<Scenario, 'settings'>,
): string {
  const traffic = `${wholeNumber(workload.times.length)} requests over ${formatDuration(spanOf(workload))}`
  const shields = `${settings.topology.nodes.length} nodes of ${formatSize(settings.shield.capacity)}`
  const distinct = formatSize(distinctBytes(workload))
  return `${traffic}, for ${distinct} of distinct objects; ${edges.length} edges of ${formatSize(edgeCapacity)} under ${shields}.`
}

function* caveats(
  settings: Settings,
  { ttl, edgeCapacity, changeEvery }: Omit<Scenario, 'settings'>,
): Generator<string> {
  if (ttl === undefined)
    yield 'Nothing expires, which flatters every row; give the usual lifetime with --ttl.'
  if (ttl === undefined && changeEvery !== undefined)
    yield 'Without --ttl no cache notices that objects change.'
  if (settings.edge.memory > edgeCapacity) {
    yield 'The memory tier, which edges alone lack, is larger than the Cache API; --set edge.memory=0 removes it.'
  }
  if (settings.rules.length > 0 || settings.bypass) yield 'Rules and bypass are not simulated.'
}

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = readArguments(args, OPTIONS)
  const given = settingsOf(values)
  const { topology } = simulatedSettings(given)
  const variants = [EDGES_ALONE, LRU_HIERARCHY, SHOAL, ...(values.also ?? []).map(variantArgument)]
  const edgeCapacity = capacityArgument('--edge-capacity', values['edge-capacity'])
  const shieldCapacity = optional('--shield-capacity', values['shield-capacity'], capacityArgument)
  const conditions = {
    edges: edgesOf(topology, optional('--edges', values.edges, countUpTo(64))),
    links: linksOf(values, topology),
    ttl: optional('--ttl', values.ttl, positiveDuration),
    changeEvery: optional('--change-every', values['change-every'], positiveDuration),
    hintDelay: optional('--hint-delay', values['hint-delay'], durationArgument),
    warmUp: optional('--warm-up', values['warm-up'], integerArgument),
  }
  const egressPerGB =
    optional('--egress-price', values['egress-price'], numberBetween(0, 1000)) ?? ASSUMED.egressPerGB
  const prices = values.prices === undefined ? undefined : readPriceFile(values.prices)
  if (values.html !== undefined) checkOutputFile(values.html, positionals)

  const progress = startProgress()
  try {
    const { workload, notes, skipped } = await loadWorkload(positionals, values, progress)
    const distinct = distinctBytes(workload)
    const settings = mergePatch(
      given,
      shieldCapacity ? { 'shield.capacity': `${shieldCapacity(distinct)}B` } : {},
    )
    const scenario = { ...conditions, edgeCapacity: edgeCapacity(distinct) }
    const results = await compare(
      workload,
      { settings, scenario, variants, egressPerGB, prices },
      (name, share) => progress.update(`Simulating ${name}`, share),
    )
    progress.done()
    const setting = describe(workload, simulatedSettings(settings), scenario)
    notes.push(...caveats(simulatedSettings(settings), scenario))
    const recommendation = recommendationFor(results)
    if (values.html !== undefined) {
      await writeFile(values.html, renderReport(simulationReport(results, setting, notes, skipped)))
    }
    if (values.json) return console.log(JSON.stringify({ setting, results, recommendation, notes }))
    const tables = [comparisonTable(results), skipped].filter(({ rows }) => rows.length > 0)
    const parts = [setting, ...tables.map(({ header, rows }) => table(header, rows))]
    console.log([...parts, ...notes.map((note) => `Note: ${note}`), recommendation].join('\n\n'))
  } finally {
    progress.done()
  }
}
