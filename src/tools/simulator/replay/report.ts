import { formatSize } from '../../../core/util/units.ts'
import { percentage, wholeNumber } from '../../report/format.ts'
import type { Report, Table } from '../../report/page.ts'
import { barPlot } from '../../report/plots.ts'
import { milliseconds } from '../report.ts'
import type { Figures, Replayed } from './replay.ts'

/** In hit rate. Beyond this the simulator is no guide for a workload. */
const AGREEMENT = 0.03

function sides(result: Replayed): [name: string, figures: Figures][] {
  return [
    ['Live fleet', result],
    ['Simulator', result.simulated],
  ]
}

export function replaySentence({ requests, seconds, latency, simulated }: Replayed): string {
  const pace = `${wholeNumber(requests)} requests in ${seconds.toFixed(1)} s`
  const times = ({ mean, p90 }: Replayed['latency']): string =>
    `a mean of ${milliseconds(mean)} and a p90 of ${milliseconds(p90)}`
  return `${pace}; on this machine ${times(latency)}. The simulator, which has no processing time, gives ${times(simulated.latency)}.`
}

export function replayTable(result: Replayed): Table {
  return {
    header: [
      '',
      'Hit rate',
      'At the edge',
      'Origin fetches',
      'Origin bytes',
      'Rows written',
      'Object requests',
    ],
    rows: sides(result).map(([name, figures]) => [
      name,
      percentage(figures.hitRate),
      percentage(figures.edgeHitRate),
      figures.originFetches,
      formatSize(figures.originBytes),
      figures.rowsWritten,
      figures.durableRequests,
    ]),
  }
}

export function replayVerdict({ wrong, examples, hitRate, simulated }: Replayed): string {
  if (wrong > 0) return `${wholeNumber(wrong)} replies were wrong, among them ${examples.join('; ')}.`
  const gap = Math.abs(hitRate - simulated.hitRate)
  const advice =
    gap <= AGREEMENT
      ? 'so use shoal simulate to try other settings on the whole log'
      : 'so confirm what shoal simulate says of this log with a replay'
  return `Every body was right. The simulator is ${(gap * 100).toFixed(1)} points of hit rate away, ${advice}.`
}

export function replayReport(result: Replayed, notes: string[], skipped: Table): Report {
  const bars = (figure: keyof Figures): { name: string; value: number }[] =>
    sides(result).map(([name, figures]) => ({ name, value: figures[figure] }))
  return {
    title: 'Shoal replay',
    subtitle: replaySentence(result),
    verdict: replayVerdict(result),
    sections: [
      {
        heading: 'The fleet and the simulator',
        paragraphs: notes,
        plots: [
          barPlot({ title: 'Origin fetches', bars: bars('originFetches'), format: wholeNumber }),
          barPlot({ title: 'Rows written', bars: bars('rowsWritten'), format: wholeNumber }),
        ],
        tables: [replayTable(result), skipped].filter(({ rows }) => rows.length > 0),
      },
    ],
  }
}
