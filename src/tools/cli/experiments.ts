import { writeFile } from 'node:fs/promises'
import { wholeNumber } from '../report/format.ts'
import { checkOutputFile } from '../report/output-file.ts'
import { renderReport, type Section } from '../report/page.ts'
import type { Bench, Experiment } from '../simulator/experiments/experiment.ts'
import { EXPERIMENTS } from '../simulator/experiments/index.ts'
import { simulate } from '../simulator/simulate.ts'
import { readArguments, wrongValue } from './command.ts'
import { startProgress } from './progress.ts'
import { noteLine, table } from './terminal.ts'
import { loadWorkload, numberBetween, WORKLOAD_HELP, WORKLOAD_OPTIONS } from './workload-options.ts'

const NAMES = [...EXPERIMENTS.keys()]
const DEFAULT_REQUESTS = 30_000

export const help = `Usage: shoal experiments [LOG...] [options]

Runs the papers' experiments on Shoal's own code, and prints their figures beside ours.
The first three play the log, or without one a public-private workload. The rest make their own.

  --only NAME,NAME...        ${NAMES.join(', ')}
  --requests N               Of the log (default ${DEFAULT_REQUESTS})
  --rate N                   Requests a second, in place of the log's own times
  --scale NUMBER             Shortens or lengthens the other experiments (default 1)
  --json                     Print JSON alone
  --html FILE                Write a report with plots

${WORKLOAD_HELP}

Example: shoal experiments access.log --only hints,two-tier --html experiments.html`

const OPTIONS = {
  ...WORKLOAD_OPTIONS,
  only: { type: 'string' },
  scale: { type: 'string', default: '1' },
  json: { type: 'boolean' },
  html: { type: 'string' },
} as const

function chosen(only: string | undefined): [string, Experiment][] {
  return (only?.split(',') ?? NAMES).map((name) => [
    name,
    EXPERIMENTS.get(name) ?? wrongValue('--only', name, `one of ${NAMES.join(', ')}`),
  ])
}

function terminalText({ heading, paragraphs = [], tables = [] }: Section): string {
  return `${[[heading, ...paragraphs].join('\n'), ...tables.map(({ header, rows }) => table(header, rows))].join('\n\n')}\n`
}

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = readArguments(args, OPTIONS)
  const experiments = chosen(values.only)
  const scale = numberBetween(0.001, 100)('--scale', values.scale)
  if (values.html !== undefined) checkOutputFile(values.html, positionals)
  if (positionals.length === 0) values.workload ??= 'public-private'

  const progress = startProgress()
  try {
    const { workload: trace, notes } = await loadWorkload(positionals, values, progress, {
      defaultRequests: DEFAULT_REQUESTS,
    })
    const sections: (Section & { name: string })[] = []
    for (const [name, experiment] of experiments) {
      let runs = 0
      const play: Bench['run'] = (workload, scenario) => {
        const activity = `Experiment ${name}, run ${++runs}`
        return simulate(workload, scenario, (share) => progress.update(activity, share))
      }
      const section = await experiment({ trace, scale, run: play })
      sections.push({ name, ...section })
      progress.done()
      if (!values.json) console.log(terminalText(section))
    }
    if (values.json) {
      console.log(JSON.stringify({ experiments: sections.map(({ plots, ...figures }) => figures), notes }))
    } else for (const note of notes) console.log(noteLine(note))
    if (values.html === undefined) return
    const subtitle = `${wholeNumber(trace.times.length)} requests of ${values.workload ?? 'the log'}, at scale ${scale}.`
    const verdict =
      "The workloads are not the papers' own, so compare directions and ratios rather than levels."
    await writeFile(
      values.html,
      renderReport({ title: "The papers' experiments", subtitle, verdict, sections }),
    )
  } finally {
    progress.done()
  }
}
