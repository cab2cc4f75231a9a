import type { Table } from '../../../core/settings/overrides.ts'
import { formatSize, MiB } from '../../../core/util/units.ts'
import { formatDuration, percentage } from '../../report/format.ts'
import type { Section } from '../../report/page.ts'
import { barPlot, linePlot } from '../../report/plots.ts'
import type { Outcome } from '../outcome.ts'
import type { Scenario } from '../scenario.ts'
import { type Bench, proxies, tree, UNBOUNDED_BYTES } from './experiment.ts'

const PROXIES = 16
const CLUSTERS = 4
const WARM_UP_SHARE = 0.1

type Times = [leaf: number, intermediate: number, root: number, miss: number]

/** Tewari et al., table 3, in milliseconds: the least and the greatest times that Rousskov measured. */
const HIERARCHICAL: Times[] = [
  [163, 271, 531, 981],
  [352, 2767, 4667, 7217],
]
const VIA_L1: Times[] = [
  [163, 271, 411, 641],
  [352, 2767, 3067, 3417],
]

const PUSHES: [name: string, patch: Table][] = [
  ['push-shared, one', { popular: false, shared: 'one' }],
  ['push-shared, half', { popular: false, shared: 'half' }],
  ['push-shared, all', { popular: false, shared: 'all' }],
  ['default push', {}],
]

function warmUpOf({ trace }: Bench): number {
  return Math.floor(trace.times.length * WARM_UP_SHARE)
}

function withHints(bench: Bench, patch: Table = {}, more: Partial<Scenario> = {}): Promise<Outcome> {
  return bench.run(bench.trace, proxies(PROXIES, CLUSTERS, patch, { warmUp: warmUpOf(bench), ...more }))
}

/** The mean time, for requests that were answered at each of the four levels. */
function meanTimes(table: Times[], counts: Times, requests: number): number[] {
  return table.map((times) => times.reduce((sum, ms, level) => sum + ms * (counts[level] ?? 0), 0) / requests)
}

/** A false hit adds the hop to the farthest cache. */
function hintTimes({ sources, falseHits, requests }: Outcome): number[] {
  const { shield, neighbour, peer, origin, collapsed } = sources
  return meanTimes(VIA_L1, [shield - falseHits, neighbour, peer + falseHits, origin + collapsed], requests)
}

export async function hintsAndPush(bench: Bench): Promise<Section> {
  const scenario = tree(PROXIES, CLUSTERS, {}, { edgeCapacity: UNBOUNDED_BYTES, warmUp: warmUpOf(bench) })
  const { sources, requests } = await bench.run(bench.trace, scenario)
  const levels: Times = [sources.edge, sources.shield, sources.parent, sources.origin + sources.collapsed]
  const hierarchy = meanTimes(HIERARCHICAL, levels, requests)
  const plain = await withHints(bench)
  const hints = hintTimes(plain)
  const results: [string, number[], string][] = [
    ['three-level hierarchy', hierarchy, ''],
    ['hints', hints, '1.3-2.3 over the hierarchy'],
  ]
  for (const [name, push] of PUSHES) {
    const times = hintTimes(await withHints(bench, { push: { enabled: true, ...push } }))
    results.push([name, times, name.startsWith('push-shared') ? '1.12-1.25 over hints' : ''])
  }
  const { shield, neighbour, peer } = plain.sources
  const ideal = { ...plain.sources, shield: shield + neighbour + peer, neighbour: 0, peer: 0 }
  results.push(['ideal push', hintTimes({ ...plain, sources: ideal }), '1.21-1.62 over hints'])
  const speedUp = (base: number[], times: number[]): string =>
    times.map((ms, column) => ((base[column] ?? 0) / ms).toFixed(2)).join(' / ')
  const bars = results.map(([name, [least = 0]]) => ({ name, value: least }))
  return {
    heading: 'Hints and push against a three-level hierarchy (Tewari et al.)',
    paragraphs: [
      `${PROXIES} unbounded proxies in ${CLUSTERS} clusters, under the least / greatest times of table 3.`,
    ],
    plots: [
      barPlot({ title: 'Mean time under the least times', bars, format: (ms) => `${ms.toFixed(0)} ms` }),
    ],
    tables: [
      {
        header: ['', 'Mean ms', 'Over the hierarchy', 'Over hints', 'Paper'],
        rows: results.map(([name, times, paper]) => [
          name,
          times.map(Math.round).join(' / '),
          speedUp(hierarchy, times),
          times === hierarchy ? '' : speedUp(hints, times),
          paper,
        ]),
      },
    ],
  }
}

export async function hintSize(bench: Bench): Promise<Section> {
  const objects = new Set(bench.trace.objects).size
  const points: [number, number][] = []
  const rows = [['no hints', '0', percentage((await withHints(bench, { lookup: 'none' })).hitRate)]]
  for (const perObject of [0.25, 2.5, 8, 25]) {
    const bytes = Math.min(16 * MiB, 64 * Math.ceil((objects * perObject) / 64))
    const { hitRate } = await withHints(bench, { 'cooperation.hintCacheSize': `${bytes}B` })
    points.push([bytes, hitRate])
    rows.push([formatSize(bytes), (bytes / objects).toFixed(1), percentage(hitRate)])
  }
  return {
    heading: 'Hit rate against the size of the hint cache (Tewari et al., figure 6)',
    paragraphs: [
      'The paper: little gain below 2.4 bytes for each distinct object, and nearly all of it at 24.',
    ],
    plots: [
      linePlot({
        title: 'Hit rate',
        x: { label: 'Hint cache', scale: 'log2', format: formatSize },
        y: { label: 'Hit rate', format: (share) => percentage(share, 0) },
        series: [{ name: 'hints', points }],
      }),
    ],
    tables: [{ header: ['Hint cache', 'Bytes an object', 'Hit rate'], rows }],
  }
}

export async function hintDelay(bench: Bench): Promise<Section> {
  const points: [number, number][] = []
  for (const minutes of [0, 1, 10, 100, 1000]) {
    points.push([minutes, (await withHints(bench, {}, { hintDelay: minutes * 60_000 })).hitRate])
  }
  return {
    heading: 'Hit rate against the delay of hints (Tewari et al., figure 7)',
    paragraphs: ['The paper: good as long as hints arrive within a few minutes.'],
    plots: [
      linePlot({
        title: 'Hit rate',
        x: { label: 'Added delay in minutes', scale: 'log10' },
        y: { label: 'Hit rate', format: (share) => percentage(share, 0) },
        series: [{ name: 'hints', points }],
      }),
    ],
    tables: [
      {
        header: ['Added delay', 'Hit rate'],
        rows: points.map(([minutes, hitRate]) => [formatDuration(minutes * 60_000), percentage(hitRate)]),
      },
    ],
  }
}
