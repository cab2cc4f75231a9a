import { LOOKUPS, type LookupName } from '../../../core/settings/schema.ts'
import { percentage } from '../../report/format.ts'
import type { Section, Table } from '../../report/page.ts'
import { linePlot } from '../../report/plots.ts'
import type { Outcome } from '../outcome.ts'
import { DEFAULT_RECIPE, synthesise } from '../synthetic.ts'
import { distinctBytes } from '../workload.ts'
import { type Bench, proxies } from './experiment.ts'

/** Each cache holds this share of the working set, which grows with the nodes. */
const SIZES = [
  { nodes: 8, clusters: 2, share: 0.075 },
  { nodes: 15, clusters: 3, share: 0.04 },
  { nodes: 30, clusters: 3, share: 0.02 },
] as const

const FOR_EACH_NODE = { clients: 5, objects: 2000, requests: 3000, rate: 10 }
const OTHER_RATES = [1, 100]

/** Lancellotti et al., table 1: the global hit rate and the bytes for each request, at each size. */
const PAPER: Partial<Record<LookupName, string[]>> = {
  query: ['69.5%, 533', '68.2%, 1238', '67.6%, 2977'],
  'summary-master-query': ['62.6%, 153', '63.6%, 161', '64.1%, 281'],
  'query-summary': ['63.8%, 339', '52.6%, 329', '54.4%, 452'],
  digest: ['40.3%, 4', '37.8%, 5', '37.8%, 5'],
  none: ['57.3%', '52.3%', '45.5%'],
}

function run(bench: Bench, lookup: LookupName, size: (typeof SIZES)[number], rate: number): Promise<Outcome> {
  const { nodes, clusters, share } = size
  const requests = Math.ceil(FOR_EACH_NODE.requests * bench.scale) * nodes
  const workload = synthesise({
    ...DEFAULT_RECIPE,
    shape: 'public-private',
    requests,
    objects: FOR_EACH_NODE.objects * nodes,
    clients: FOR_EACH_NODE.clients * nodes,
    rate: rate * nodes,
  })
  const capacity = `${Math.round(distinctBytes(workload) * share)}B`
  const patch = { lookup, 'shield.capacity': capacity, 'cooperation.digestInterval': '60s' }
  return bench.run(workload, proxies(nodes, clusters, patch, { warmUp: Math.floor(requests / 2) }))
}

function bytesPerRequest({ cooperation, requests }: Outcome): number {
  return cooperation.bytes / requests
}

function rowOf(lookup: LookupName, size: number, outcome: Outcome): Table['rows'][number] {
  const { sources, cooperation, requests } = outcome
  const nodes = SIZES[size]?.nodes ?? 1
  return [
    lookup,
    nodes,
    percentage(sources.shield / requests),
    percentage((sources.shield + sources.neighbour) / requests),
    percentage(outcome.hitRate),
    ...[cooperation.bytesWithin, cooperation.bytesBetween, cooperation.bytes, cooperation.bytes / nodes].map(
      (bytes) => Math.round(bytes / requests),
    ),
    PAPER[lookup]?.[size] ?? '',
  ]
}

async function hintsAgainstOthers(bench: Bench, largest: Map<LookupName, Outcome>): Promise<Table> {
  const rows: Table['rows'] = []
  for (const rate of [FOR_EACH_NODE.rate, ...OTHER_RATES].sort((a, b) => a - b)) {
    const at = async (lookup: LookupName): Promise<Outcome> =>
      (rate === FOR_EACH_NODE.rate ? largest.get(lookup) : undefined) ?? run(bench, lookup, SIZES[2], rate)
    const [hints, query, central] = [await at('hints'), await at('query'), await at('central')]
    rows.push([
      rate,
      percentage(hints.hitRate / query.hitRate),
      percentage(bytesPerRequest(hints) / bytesPerRequest(query)),
      percentage(hints.updates.root / central.updates.root),
    ])
  }
  const header = [
    'Requests/s a node',
    "Hints: of query's hits",
    "of query's bytes",
    "of central's root updates",
  ]
  return { header, rows }
}

export async function twoTier(bench: Bench): Promise<Section> {
  const rows: Table['rows'] = []
  const largest = new Map<LookupName, Outcome>()
  const series = []
  for (const lookup of LOOKUPS) {
    const points: [number, number][] = []
    for (const [index, size] of SIZES.entries()) {
      const outcome = await run(bench, lookup, size, FOR_EACH_NODE.rate)
      rows.push(rowOf(lookup, index, outcome))
      points.push([size.nodes, bytesPerRequest(outcome)])
      largest.set(lookup, outcome)
    }
    if (lookup === 'hints' || (lookup in PAPER && lookup !== 'none')) series.push({ name: lookup, points })
  }
  const header = ['', 'Nodes', 'Local', 'Cluster', 'Global', 'Within', 'Between', 'Total', 'A node', 'Paper']
  return {
    heading: 'Hit rates and cooperation bytes for each request (Lancellotti et al., table 1)',
    paragraphs: [
      'Public and private sets, five clients a node, LRU, digests each minute. The second table is for 30 nodes.',
    ],
    plots: [
      linePlot({
        title: 'Cooperation',
        x: { label: 'Nodes' },
        y: { label: 'Bytes a request', scale: 'log10' },
        series,
      }),
    ],
    tables: [{ header, rows }, await hintsAgainstOthers(bench, largest)],
  }
}
