import type { ShieldNode } from '../settings/topology.ts'
import {
  answersIn,
  type Census,
  countsIn,
  labelled,
  mergeCounts,
  ratio,
  shieldsOf,
  sum,
  sumCounts,
  totalOf,
  unreachableIn,
} from './census.ts'
import { COLO_BUCKET_MS } from './ledger.ts'
import { type Point, seriesOf } from './series.ts'
import type { ShieldStatus } from './status.ts'
import { type Traffic, trafficOf } from './traffic.ts'

const NODE_INTERVAL_MS = 60_000
const TOP_OBJECTS = 20

export interface ShieldStats {
  /** From edges, from other shields and from warming. */
  requests: number
  hits: number
  misses: number
  hitBytes: number
  hitRate: number | null
  /** Hits by who asked: `home`, `parent`, `peer` or `redirected`. */
  hitsByRole: Record<string, number>
  originFetches: number
  objects: number
  bytes: number
  capacity: number
  fill: number | null
  stored: number
  refused: number
  evicted: number
  /** Under 1 while push backs off. */
  pushAppetite: number
}

export interface NodeStats {
  name: string
  cluster: string
  root: boolean
  drained: boolean
  /** `partial` while only some of its shards answer; the figures then cover those. */
  state: 'up' | 'partial' | 'unreachable'
  problem?: string
  /** Of the edges that report to it. Like the next two, null while it is unreachable. */
  traffic: Traffic | null
  shield: ShieldStats | null
  series: Point[] | null
}

export interface ColoStats extends Traffic {
  colo: string
  /** The node to which it has reported most. */
  node: string
  series: Point[]
}

export interface TopEntry {
  url: string
  /** Requests in the diffusion window, in the nodes that list it among their top objects. */
  demand: number
  size: number
  /** Those of these nodes that hold it. */
  heldBy: string[]
}

function shieldStatsOf(shards: ShieldStatus[]): ShieldStats {
  const counts = sumCounts(shards.map(({ tally }) => tally.own))
  const gauge = (name: 'objects' | 'bytes' | 'capacity' | 'appetite'): number =>
    sum(shards.map((shard) => shard[name]))
  const [requests, hits] = [totalOf(counts, 'asks'), totalOf(counts, 'hits')]
  const { origin_fetches: originFetches = 0, stored = 0, refused = 0, evicted = 0 } = counts
  return {
    requests,
    hits,
    misses: requests - hits,
    hitBytes: totalOf(counts, 'hit_bytes'),
    hitRate: ratio(hits, requests),
    hitsByRole: labelled(counts, 'hits'),
    originFetches,
    objects: gauge('objects'),
    bytes: gauge('bytes'),
    capacity: gauge('capacity'),
    fill: ratio(gauge('bytes'), gauge('capacity')),
    stored,
    refused,
    evicted,
    pushAppetite: gauge('appetite') / shards.length,
  }
}

function nodeStatsOf(census: Census, { name, cluster }: ShieldNode): NodeStats {
  const { topology, drained } = census.settings
  const readings = shieldsOf(census, name)
  const shards = answersIn(readings)
  const problem = unreachableIn(readings)[0]?.problem
  const node = { name, cluster, root: name === topology.root, drained: drained.includes(name), problem }
  if (shards.length === 0) return { ...node, state: 'unreachable', traffic: null, shield: null, series: null }
  const series = shards.map(({ tally }) => tally.series)
  return {
    ...node,
    state: problem === undefined ? 'up' : 'partial',
    traffic: trafficOf(countsIn(shards)),
    shield: shieldStatsOf(shards),
    series: seriesOf(series, NODE_INTERVAL_MS, census.now),
  }
}

export function nodesOf(census: Census): NodeStats[] {
  return census.settings.topology.nodes.map((node) => nodeStatsOf(census, node))
}

function byNode<Item>(census: Census, pick: (shards: ShieldStatus[]) => Item[]): (Item & { node: string })[] {
  return census.settings.topology.nodes.flatMap(({ name }) =>
    pick(answersIn(shieldsOf(census, name))).map((item) => ({ ...item, node: name })),
  )
}

/** The busiest first. A data centre reports to a second node while its own is drained. */
export function colosOf(census: Census): ColoStats[] {
  const reports = byNode(census, (shards) =>
    mergeCounts(shards.flatMap(({ tally }) => tally.edges)).map(([colo, counts]) => ({ colo, counts })),
  ).sort((a, b) => totalOf(b.counts, 'requests') - totalOf(a.counts, 'requests'))
  const charted = answersIn(census.shields).flatMap(({ tally }) => tally.coloSeries ?? [])
  const seriesByColo = Map.groupBy(charted, ([colo]) => colo)
  return [...Map.groupBy(reports, ({ colo }) => colo)]
    .map(([colo, own]) => ({
      colo,
      node: own[0]?.node ?? '',
      ...trafficOf(sumCounts(own.map(({ counts }) => counts))),
      series: seriesOf(seriesByColo.get(colo)?.map(([, series]) => series) ?? [], COLO_BUCKET_MS, census.now),
    }))
    .filter(({ requests }) => requests > 0)
    .sort((a, b) => b.requests - a.requests)
}

export function topOf(census: Census): TopEntry[] {
  const entries = byNode(census, (shards) => shards.flatMap(({ top }) => top))
  return [...Map.groupBy(entries, ({ url }) => url)]
    .map(([url, seen]) => ({
      url,
      demand: sum(seen.map(({ demand }) => demand)),
      size: Math.max(...seen.map(({ size }) => size)),
      heldBy: [...new Set(seen.filter(({ held }) => held).map(({ node }) => node))],
    }))
    .sort((a, b) => b.demand - a.demand)
    .slice(0, TOP_OBJECTS)
}
