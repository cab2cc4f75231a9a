import { formatSize } from '../../../core/util/units.ts'
import { counted, dollars, percentage } from '../../report/format.ts'
import type { Section, Table } from '../../report/page.ts'
import { against, milliseconds } from '../report.ts'
import type { Choice } from './candidates.ts'
import { CLEARLY_FASTER, type Recommendation, type Row, type ShoalRow, WORTH_PAYING } from './recommend.ts'

/** Bills that differ by less are the same. */
const CENT = 0.01

export const BASELINES =
  '"No cache" sends every request to the origin. "Edges alone" is a Worker with the Cache API. "Two tiers" ' +
  "is Cloudflare's Workers Cache, taken to keep as much beside the origin as a node of Shoal does."

function shape({ plan, nodes, shards, capacity }: ShoalRow): string {
  const planName = plan === 'free' ? 'Free' : 'Paid'
  return `${planName} plan, ${counted(nodes, 'node')} of ${formatSize(capacity)}, ${counted(shards, 'shard')}`
}

/** The fastest baseline that costs no more than Shoal, unless Shoal is clearly faster than it. */
export function betterBaseline({ recommended, baselines }: Recommendation): Row | undefined {
  return baselines
    .filter(({ monthlyCost }) => monthlyCost.total < recommended.monthlyCost.total + CENT)
    .filter(({ latency }) => recommended.latency.mean >= latency.mean * CLEARLY_FASTER)
    .toSorted((a, b) => a.latency.mean - b.latency.mean || a.monthlyCost.total - b.monthlyCost.total)[0]
}

export function verdictOf(recommendation: Recommendation): string {
  const { recommended, baselines, alternatives } = recommendation
  const better = betterBaseline(recommendation)
  const [fastest] = baselines.toSorted((a, b) => a.latency.mean - b.latency.mean) as [Row]
  const rival = better ?? fastest
  const isDear = recommended.monthlyCost.total > rival.monthlyCost.total * (1 + WORTH_PAYING) + CENT
  const [faster] = alternatives
    .filter(
      ({ latency }) => latency.mean < Math.min(recommended.latency.mean, rival.latency.mean) * CLEARLY_FASTER,
    )
    .toSorted((a, b) => a.latency.mean - b.latency.mean)
  return [
    better
      ? `Shoal is not worth it for this log: "${better.name}" is about as fast or faster, and costs no more. ` +
        `If you want Shoal for its other features, use: ${shape(recommended)}.`
      : `${isDear ? 'Shoal is faster but dearer. If the speed is worth it, use' : 'Use Shoal'}: ${shape(recommended)}.`,
    `That gives ${against(recommended, rival)}.`,
    rival.fitsFreePlan &&
      rival.monthlyCost.plan === 'paid' &&
      `"${rival.name}" would also fit the Free plan.`,
    faster && `For speed, use: ${shape(faster)}. That gives ${against(faster, rival)}.`,
  ]
    .filter(Boolean)
    .join(' ')
}

export function settingsText({ plan, topology, shield }: Choice, env: string | undefined): string {
  return [
    env === undefined ? '[vars.SHOAL]' : `[env.${env}.vars.SHOAL]`,
    `plan = "${plan}"`,
    `topology.preset = "${topology.preset}"`,
    `topology.shards = ${topology.shards}`,
    `shield.capacity = "${shield.capacity}"`,
  ].join('\n')
}

export function recommendationTable({ recommended, baselines, alternatives }: Recommendation): Table {
  const cells = (name: string, { hitRate, latency, monthlyCost }: Row): string[] => [
    name,
    percentage(hitRate),
    milliseconds(latency.mean),
    ...[monthlyCost.cloudflare, monthlyCost.origin, monthlyCost.total].map(dollars),
  ]
  return {
    header: ['', 'Hit rate', 'Mean latency', 'Cloudflare', 'Origin', 'A month'],
    rows: [
      cells('Shoal with these settings', recommended),
      ...baselines.map((row) => cells(row.name, row)),
      ...alternatives.map((row) => cells(`Shoal: ${shape(row)}`, row)),
    ],
  }
}

export function recommendationSection(recommendation: Recommendation, env: string | undefined): Section {
  return {
    heading: 'The deployment',
    paragraphs: [BASELINES],
    code: settingsText(recommendation.recommended.settings, env),
    tables: [recommendationTable(recommendation)],
  }
}
