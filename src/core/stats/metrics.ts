import {
  answersIn,
  type Census,
  countsIn,
  labelled,
  mergeCounts,
  objectsOf,
  shieldsOf,
  sum,
  totalOf,
} from './census.ts'
import { type Counter, type Counts, SOURCES } from './counters.ts'
import type { ShieldStatus } from './status.ts'
import { cumulativeLatencies } from './traffic.ts'

export const METRICS_TYPE = 'text/plain; version=0.0.4; charset=utf-8'

type Labels = Record<string, string>
type Sample = [labels: Labels, value: number, suffix?: string]

interface Node {
  node: string
  shards: ShieldStatus[]
  counts: Counts
}

/** A metric's name, its help, the counter behind it, and what that counter's label is called. */
type Definition = [name: string, help: string, counter: string, label?: string]

const NODE_COUNTERS: Definition[] = [
  ['origin_fetches', 'Requests to the origin.', 'origin_fetches'],
  ['origin_bytes', 'Bytes of bodies from the origin.', 'origin_bytes'],
  ['origin_failures', 'Requests that the origin did not answer.', 'origin_failures'],
  ['collapsed', "Requests that waited for another's fetch.", 'collapsed'],
  ['stale', 'Stale copies served.', 'stale'],
  ['not_stored', 'Replies that could not be stored.', 'not_stored', 'reason'],
  ['purges_unchecked', 'Replies sent while the purge log could not be read.', 'purges_unchecked'],
  ['link_failures', 'Calls to Durable Objects that failed or were too slow.', 'link_failures'],
  ['shield_requests', 'Requests to the shield.', 'asks', 'role'],
  ['shield_hits', 'Requests that the shield answered from its store.', 'hits', 'role'],
  ['shield_hit_bytes', 'Bytes that the shield answered from its store.', 'hit_bytes', 'role'],
  ['shield_stored', 'Objects admitted.', 'stored'],
  ['shield_refused', 'Objects not admitted.', 'refused'],
  ['shield_evicted', 'Objects evicted.', 'evicted'],
  ['lookups', 'Where the home shield found a copy.', 'lookups', 'result'],
  ['hops', 'Requests and redirects to other shields.', 'hops'],
  ['pushed_objects', 'Objects pushed into the shield.', 'pushed', 'reason'],
  ['pushed_bytes', 'Bytes pushed into the shield.', 'pushed_bytes', 'reason'],
  ['pushed_used_bytes', 'Pushed bytes that a reader then asked for.', 'pushed_bytes_used'],
  ['refreshed', 'Objects revalidated ahead of demand.', 'refreshed'],
  ['offers_pulled', 'Offered objects that edges pulled.', 'offers_pulled'],
]

const OBJECT_COUNTERS: Definition[] = [
  ['cooperation_messages', 'Lookup messages, within or between clusters.', 'cooperation_messages', 'reach'],
  ['cooperation_bytes', 'Bytes of lookup messages.', 'cooperation_bytes', 'reach'],
  ['hint_updates', 'Updates that a directory received, pruned or took as root.', 'updates', 'kind'],
  ['durable_requests', 'Billed requests to the Durable Object.', 'durable_requests'],
  ['rows_read', 'Rows read.', 'rows_read'],
  ['rows_written', 'Rows written.', 'rows_written'],
]

function labelText(labels: Labels): string {
  const pairs = Object.entries(labels).map(
    ([name, value]) => `${name}="${value.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`,
  )
  return pairs.length > 0 ? `{${pairs.join(',')}}` : ''
}

function family(
  name: string,
  type: 'counter' | 'gauge' | 'histogram',
  help: string,
  samples: Sample[],
): string {
  const full = `shoal_${name}${type === 'counter' ? '_total' : ''}`
  const lines = samples.map(
    ([labels, value, suffix = '']) => `${full}${suffix}${labelText(labels)} ${value}\n`,
  )
  return `# HELP ${full} ${help}\n# TYPE ${full} ${type}\n${lines.join('')}`
}

function counterFamily([name, help, counter, label]: Definition, owners: [Labels, Counts][]): string {
  const samples = owners.flatMap(([labels, counts]): Sample[] =>
    label === undefined
      ? [[labels, counts[counter as Counter] ?? 0]]
      : Object.entries(labelled(counts, counter)).map(([kind, value]) => [
          { ...labels, [label]: kind },
          value,
        ]),
  )
  return family(name, 'counter', help, samples)
}

function replySamples(nodes: Node[], unit: 'requests' | 'bytes'): Sample[] {
  return nodes.flatMap(({ node, shards }) =>
    mergeCounts(shards.flatMap(({ tally }) => tally.edges)).flatMap(([colo, counts]) =>
      SOURCES.map((source): Sample => [{ node, colo, source }, counts[`${unit}:${source}`] ?? 0]),
    ),
  )
}

function latencySamples({ node, counts }: Node): Sample[] {
  const total = totalOf(counts, 'latency')
  return [
    ...cumulativeLatencies(counts).map(
      ([ms, count]): Sample => [{ node, le: `${ms / 1000}` }, count, '_bucket'],
    ),
    [{ node, le: '+Inf' }, total, '_bucket'],
    [{ node }, (counts.latency_ms ?? 0) / 1000, '_sum'],
    [{ node }, total, '_count'],
  ]
}

/** Omits a node with any unreachable shard: Prometheus would take the smaller sum for a counter reset. */
function reachableNodes(census: Census): Node[] {
  return census.settings.topology.nodes.flatMap(({ name: node }) => {
    const readings = shieldsOf(census, node)
    const shards = answersIn(readings)
    return shards.length === readings.length ? [{ node, shards, counts: countsIn(shards) }] : []
  })
}

/** The census in Prometheus's text format. */
export function metricsOf(census: Census): string {
  const nodes = reachableNodes(census)
  const byNode = nodes.map(({ node, counts }): [Labels, Counts] => [{ node }, counts])
  const byObject = objectsOf(census).flatMap((reading): [Labels, Counts][] =>
    'value' in reading ? [[{ object: reading.name }, reading.value.tally.own]] : [],
  )
  const gauge = (name: 'bytes' | 'capacity' | 'objects' | 'storedBytes'): Sample[] =>
    nodes.map(({ node, shards }) => [{ node }, sum(shards.map((shard) => shard[name]))])
  const up = objectsOf(census).map(
    (reading): Sample => [{ object: reading.name }, Number('value' in reading)],
  )
  const purges = answersIn([census.purgeLog]).map((log): Sample => [{}, log.purges])
  return [
    family('up', 'gauge', 'Whether the Durable Object answered.', up),
    family('requests', 'counter', 'Replies to clients, by their source.', replySamples(nodes, 'requests')),
    family('response_bytes', 'counter', 'Bytes of bodies sent to clients.', replySamples(nodes, 'bytes')),
    family('latency_seconds', 'histogram', "Time to a reply's headers.", nodes.flatMap(latencySamples)),
    ...NODE_COUNTERS.map((definition) => counterFamily(definition, byNode)),
    ...OBJECT_COUNTERS.map((definition) => counterFamily(definition, byObject)),
    family('shield_objects', 'gauge', 'Objects held.', gauge('objects')),
    family('shield_held_bytes', 'gauge', 'Bytes held.', gauge('bytes')),
    family('shield_capacity_bytes', 'gauge', 'Bytes that may be held.', gauge('capacity')),
    family('shield_database_bytes', 'gauge', 'Billed storage, with bookkeeping.', gauge('storedBytes')),
    family('purge_log_entries', 'gauge', 'Purges in the log.', purges),
  ].join('')
}
