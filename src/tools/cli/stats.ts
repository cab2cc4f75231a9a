import type { NodeStats } from '../../core/stats/nodes.ts'
import type { Stats } from '../../core/stats/summary.ts'
import { formatSize } from '../../core/util/units.ts'
import { counted, dollars, formatDuration, percentage, wholeNumber } from '../report/format.ts'
import { ADMIN_HELP, ADMIN_OPTIONS, AdminClient } from './admin-client.ts'
import { readArguments } from './command.ts'
import { inWords } from './reasons.ts'
import { printable, table } from './terminal.ts'

export const help = `Usage: shoal stats [options]

Prints a deployment's hit rates by tier, node and data centre, its top objects, the paths that miss most
with the reasons, and its estimated cost.

${ADMIN_HELP}

Example:
  shoal stats --url https://www.example.com`

const SHOWN_COLOS = 20
const SHOWN_OBJECTS = 10
const LONGEST_URL = 70
const TIER_NAMES = {
  memory: 'memory',
  cache: 'Cache API',
  shield: 'home shield',
  peer: 'peer',
  parent: 'parent',
}

function share(rate: number | null): string {
  return rate === null ? '-' : percentage(rate)
}

function facts(rows: [name: string, text: string][]): string {
  return rows.map(([name, text]) => name.padEnd(14) + printable(text)).join('\n')
}

function latencyText({ latency, totals }: Stats): string {
  if (totals.requests === 0) return '-'
  const bound = (ms: number | null): string => (ms === null ? 'over 10 s' : `within ${formatDuration(ms)}`)
  return `p50 ${bound(latency.p50Ms)}, p90 ${bound(latency.p90Ms)}, p99 ${bound(latency.p99Ms)}`
}

function overview(stats: Stats): string {
  const { totals, origin, lookups, push, cost, settings } = stats
  const n = wholeNumber
  const refusals = Object.entries(stats.notStored).map(([reason, count]) => `${reason} ${n(count)}`)
  const mode = `lookup ${settings.lookup}, placement ${settings.placement}${settings.bypass ? ', BYPASSED' : ''}`
  return facts([
    ['Counted over', `${formatDuration(stats.now - stats.since)} (${mode})`],
    [
      'Requests',
      `${n(totals.requests)}: hits ${n(totals.hits)}, misses ${n(totals.misses)}, bypassed ${n(totals.bypassed)}, errors ${n(totals.errors)}`,
    ],
    [
      'Hit rate',
      `${share(totals.hitRate)} of requests, ${share(totals.byteHitRate)} of ${formatSize(totals.bytes)}`,
    ],
    [
      'Origin',
      `${counted(origin.fetches, 'request')}, ${formatSize(origin.bytes)}, ${n(origin.failures)} failed; offload ${share(origin.offload)}`,
    ],
    ['Latency', latencyText(stats)],
    ['Collapsed', `${n(stats.collapsed)}; served stale ${n(stats.stale)}`],
    ['Not stored', refusals.join(', ') || '-'],
    [
      'Lookups',
      `local ${n(lookups.local)}, first-tier ${n(lookups.firstTier)}, global ${n(lookups.global)}, missed ${n(lookups.misses)}, false ${n(lookups.falseHits)}; hint accuracy ${share(lookups.hintAccuracy)}`,
    ],
    [
      'Cooperation',
      `${(lookups.messages.perRequest ?? 0).toFixed(2)} messages and ${n(lookups.bytes.perRequest ?? 0)} bytes a request; ${counted(lookups.hops, 'hop')}, ${counted(lookups.updates.pruned, 'update')} pruned`,
    ],
    [
      'Pushed',
      `${counted(push.objects, 'object')}, ${formatSize(push.bytes)}; used ${share(push.usedShare)}`,
    ],
    [
      'Cost',
      `about ${dollars(cost.total)} a month at this rate; ${counted(stats.rowsWritten, 'row')} written`,
    ],
  ])
}

function nodeRow({ name, root, drained, state, traffic, shield }: NodeStats): (string | number)[] {
  const marks = [root && 'root', drained && 'drained', state === 'partial' && 'partial'].filter(Boolean)
  const title = marks.length > 0 ? `${name} (${marks.join(', ')})` : name
  if (!traffic || !shield) return [title, 'unreachable']
  const rates = [traffic.hitRate, traffic.byteHitRate, shield.hitRate].map(share)
  return [title, traffic.requests, ...rates, shield.objects, formatSize(shield.bytes), share(shield.fill)]
}

function shortened(url: string): string {
  return url.length > LONGEST_URL ? `${url.slice(0, LONGEST_URL - 1)}…` : url
}

/** A Worker of release 0.1 gives no such list. */
function missedPaths({ missed = [] }: Stats): string | false {
  const shown = missed.slice(0, SHOWN_OBJECTS)
  const hasOneHost = new Set(shown.map(({ host }) => host)).size === 1
  const rows = shown.map(({ host, path, misses }) => [shortened(hasOneHost ? path : host + path), misses])
  const reasons = shown.map((row) => {
    const [[first = '', times = 0] = [], ...others] = Object.entries(row.reasons)
    const rest = others.map(([reason, count]) => `${reason} ${wholeNumber(count)}`).join(', ')
    return printable(rest ? `${inWords(first)} (${wholeNumber(times)}); also ${rest}` : inWords(first))
  })
  const lines = table(['Paths that miss most', 'Misses'], rows).split('\n')
  const explained = lines.map((line, index) => `${line}  ${reasons[index - 1] ?? 'Why'}`)
  return shown.length > 0 && [...explained, '"shoal explain URL" says what would make one a hit.'].join('\n')
}

function describe(stats: Stats): string {
  const { tiers, nodes, colos, top, unreachable } = stats
  const missing = unreachable.map(({ name, problem }) => printable(`  ${name}: ${problem}`))
  const sections = [
    missing.length > 0 && ['Unreachable, and missing from every total:', ...missing].join('\n'),
    overview(stats),
    table(
      ['Tier', 'Reached', 'Hits', 'Hit rate', 'Served', 'Byte rate'],
      tiers.map((row) => [
        TIER_NAMES[row.tier],
        row.requests,
        row.hits,
        share(row.hitRate),
        formatSize(row.hitBytes),
        share(row.byteHitRate),
      ]),
    ),
    table(
      ['Node', 'Requests', 'Hit rate', 'Byte rate', 'Shield rate', 'Objects', 'Held', 'Full'],
      nodes.map(nodeRow),
    ),
    colos.length > 0 &&
      table(
        [
          colos.length > SHOWN_COLOS ? 'Busiest data centres' : 'Data centre',
          'Node',
          'Requests',
          'Hit rate',
          'Byte rate',
        ],
        colos
          .slice(0, SHOWN_COLOS)
          .map((row) => [row.colo, row.node, row.requests, share(row.hitRate), share(row.byteHitRate)]),
      ),
    top.length > 0 &&
      table(
        ['Top objects', 'Demand', 'Size', 'Nodes'],
        top
          .slice(0, SHOWN_OBJECTS)
          .map((row) => [
            shortened(row.url),
            Math.round(row.demand),
            formatSize(row.size),
            row.heldBy.length,
          ]),
      ),
    missedPaths(stats),
  ]
  return sections.filter(Boolean).join('\n\n')
}

export async function run(args: string[]): Promise<void> {
  const { values } = readArguments(args, ADMIN_OPTIONS, false)
  const stats = await new AdminClient(values).call<Stats>('stats', 'totals')
  console.log(values.json ? JSON.stringify(stats) : describe(stats))
}
