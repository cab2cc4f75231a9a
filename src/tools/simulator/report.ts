import { formatSize } from '../../core/util/units.ts'
import { dollars, percentage, wholeNumber } from '../report/format.ts'
import type { Report, Table } from '../report/page.ts'
import { barPlot, linePlot } from '../report/plots.ts'
import type { Compared } from './comparison.ts'
import { SOURCES } from './tally.ts'

export function milliseconds(ms: number): string {
  return `${ms.toFixed(1)} ms`
}

function totalCost({ monthlyCost }: Compared): string {
  return monthlyCost ? dollars(monthlyCost.total) : 'unknown'
}

export function comparisonTable(results: Compared[]): Table {
  return {
    header: ['', 'Hit rate', 'Mean', 'p90', 'Origin fetches', 'Origin bytes', 'Lookup B/request', 'A month'],
    rows: results.map((result) => [
      result.name,
      percentage(result.hitRate),
      milliseconds(result.latency.mean),
      milliseconds(result.latency.p90),
      result.originFetches,
      formatSize(result.originBytes),
      Math.round(result.cooperation.bytes / result.requests),
      totalCost(result),
    ]),
  }
}

function change(value: number, base: number, [less, same, more]: [string, string, string]): string {
  const share = base === 0 ? 0 : value / base - 1
  return Math.abs(share) < 0.005 ? same : `${percentage(Math.abs(share), 0)} ${share < 0 ? less : more}`
}

export function against(result: Compared, base: Compared): string {
  const extra = result.monthlyCost && base.monthlyCost && result.monthlyCost.total - base.monthlyCost.total
  const amount = (dollar: number): string =>
    Math.abs(dollar) < 0.005
      ? 'the same cost'
      : `${dollars(Math.abs(dollar))} a month ${dollar < 0 ? 'less' : 'more'}`
  const fetches = change(result.originFetches, base.originFetches, ['fewer', 'as many', 'more'])
  const latency = change(result.latency.mean, base.latency.mean, ['lower', 'the same', 'higher'])
  const cost = extra === undefined ? '' : `, for ${amount(extra)}`
  return `${fetches} origin fetches and ${latency} mean latency against "${base.name}"${cost}`
}

/** The fastest, unless another sends the origin clearly less; a tie there goes to the faster. The first result is the baseline. */
export function recommendationFor(results: Compared[]): string {
  const [baseline] = results
  const bySpeed = results.toSorted((a, b) => a.latency.mean - b.latency.mean)
  const [fastest] = bySpeed
  const [thriftiest] = bySpeed.toSorted((a, b) => a.originFetches - b.originFetches)
  if (!baseline || !fastest || !thriftiest) return ''
  const advice =
    fastest === baseline
      ? `"${fastest.name}" is the fastest.`
      : `Choose "${fastest.name}": ${against(fastest, baseline)}.`
  if (thriftiest.originFetches >= fastest.originFetches * 0.95) return advice
  return `${advice} To spare the origin, choose "${thriftiest.name}": ${against(thriftiest, fastest)}.`
}

function sourcesTable(results: Compared[]): Table {
  return {
    header: ['', ...SOURCES],
    rows: results.map(({ name, sources, requests }) => [
      name,
      ...SOURCES.map((source) => percentage(sources[source] / requests)),
    ]),
  }
}

function overheadTable(results: Compared[]): Table {
  return {
    header: ['', 'Messages', 'Within clusters', 'Between clusters', 'False hits', 'Pushed', 'Of that, used'],
    rows: results.map(({ name, cooperation, falseHits, push }) => [
      name,
      cooperation.messages,
      formatSize(cooperation.bytesWithin),
      formatSize(cooperation.bytesBetween),
      falseHits,
      formatSize(push.bytes),
      formatSize(push.bytesUsed),
    ]),
  }
}

function costTable(results: Compared[]): Table {
  return {
    header: ['A month', 'Cloudflare', 'Origin traffic', 'Total'],
    rows: results.flatMap(({ name, monthlyCost: cost }) =>
      cost ? [[name, dollars(cost.cloudflare), dollars(cost.origin), dollars(cost.total)]] : [],
    ),
  }
}

export function simulationReport(
  results: Compared[],
  setting: string,
  notes: string[],
  skipped: Table,
): Report {
  const bars = (value: (result: Compared) => number): { name: string; value: number }[] =>
    results.map((result) => ({ name: result.name, value: value(result) }))
  const latencies = linePlot({
    title: 'Time to the first byte',
    x: { label: 'Share of requests', format: (share) => percentage(share, 0) },
    y: { label: 'Milliseconds' },
    series: results.map(({ name, latency }) => ({ name, points: latency.quantiles })),
  })
  return {
    title: 'Shoal simulation',
    subtitle: setting,
    verdict: recommendationFor(results),
    sections: [
      {
        heading: 'Latency and the origin',
        plots: [
          barPlot({ title: 'Mean latency', bars: bars(({ latency }) => latency.mean), format: milliseconds }),
          barPlot({
            title: 'Origin fetches',
            bars: bars((result) => result.originFetches),
            format: wholeNumber,
          }),
          latencies,
        ],
        tables: [comparisonTable(results)],
      },
      { heading: 'Where replies came from', tables: [sourcesTable(results)] },
      { heading: 'Overhead and cost', tables: [overheadTable(results), costTable(results)] },
      { heading: 'Notes', paragraphs: notes, tables: skipped.rows.length > 0 ? [skipped] : [] },
    ].filter(({ paragraphs, tables }) => paragraphs?.length || tables.length > 0),
  }
}
