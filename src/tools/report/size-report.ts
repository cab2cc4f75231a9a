import type { Advice, CurveAdvice, Point } from '../../core/sizing/advice.ts'
import type { Plan } from '../../core/sizing/hierarchy.ts'
import type { HierarchyAdvice } from '../../core/sizing/hierarchy-advice.ts'
import type { Bill } from '../../core/sizing/prices.ts'
import { formatSize } from '../../core/util/units.ts'
import type { Axis } from './axis.ts'
import { counted, dollars, formatDuration, percentage, wholeNumber } from './format.ts'
import type { Markup } from './markup.ts'
import type { Report, Section, Table } from './page.ts'
import { barPlot, linePlot } from './plots.ts'

function curveName({ policy, ttlMs }: CurveAdvice): string {
  return policy.toUpperCase() + (ttlMs === undefined ? '' : `, TTL ${formatDuration(ttlMs)}`)
}

export function workloadSentence(advice: Advice, clients: number): string {
  const { requests, objects, distinctBytes, bytes, spanMs, uncacheable } = advice
  return (
    `${counted(requests, 'request')} (${formatSize(bytes)}) for ${counted(objects, 'object')} ` +
    `(${formatSize(distinctBytes)})${clients > 0 ? ` from ${counted(clients, 'client')}` : ''} over ${formatDuration(spanMs)}.` +
    (uncacheable > 0 ? ` Of the requests, ${wholeNumber(uncacheable)} cannot be cached.` : '')
  )
}

/** For one cache that takes all the traffic. */
export function recommendation({ recommended, uncachedOriginCost, bill }: Advice): string {
  const { capacity, hitRate, byteHitRate, monthly } = recommended
  if (capacity === 0) {
    return `No capacity pays for itself at these prices: the origin's traffic costs ${dollars(monthly.origin)} a month.`
  }
  return (
    `The cheapest capacity is ${formatSize(capacity)}. It answers ${percentage(hitRate)} of requests and ` +
    `${percentage(byteHitRate)} of bytes. A month costs ${dollars(monthly.cache)} ` +
    `${bill ? 'for a single shield on Cloudflare' : 'for storage'} and ${dollars(monthly.origin)} at the origin, against ` +
    `${dollars(uncachedOriginCost)} at the origin with no cache.` +
    (monthly.total > uncachedOriginCost ? ' At this traffic the cache costs more than it saves.' : '')
  )
}

export function distanceSentence({ stackDistance }: Advice): string {
  if (stackDistance.length === 0) return 'No object is requested twice.'
  const parts = stackDistance.map(
    ({ share, objects }) => `${percentage(share, 0)} within ${wholeNumber(objects)}`,
  )
  return `Stack distance of repeats, in objects: ${parts.join(', ')}.`
}

export function hierarchySentence(hierarchy: HierarchyAdvice): string {
  const { terms, central, withoutParent, parentPays, monthsOfValue } = hierarchy
  const parent = `A parent over ${terms.children} ${terms.children === 1 ? 'child' : 'children'}`
  const difference = dollars(Math.abs(withoutParent.cost - central.cost) / monthsOfValue)
  if (parentPays) {
    return (
      `${parent} pays: against the same children with no parent, all warm, it saves ${difference} a month with ${formatSize(central.parent.bytes)} at the parent ` +
      `and ${formatSize(central.children.bytes)} at each child.`
    )
  }
  const why =
    central.parent.objects > 0
      ? `against the same children with no parent it would add ${difference} a month`
      : 'no object is cheapest there'
  return `${parent} does not pay: ${why}. Alone, each child should hold ${formatSize(withoutParent.children.bytes)}.`
}

/** Which cost of one cache is shown. Beside a whole deployment's bill, a second one would only confuse. */
export type CostShown = 'total' | 'origin'

const COST_HEADINGS = { total: 'A month', origin: 'Origin a month' }

/** One row for each capacity: LRU in full, then the hit rates of the other curves. */
export function pointsTable({ curves, points }: Advice, cost: CostShown): Table {
  const others = curves.slice(1)
  return {
    header: [
      'Capacity',
      'LRU hits',
      'Requests',
      'Bytes',
      'Cost',
      COST_HEADINGS[cost],
      ...others.map(curveName),
    ],
    rows: points.map((point, index) => [
      formatSize(point.capacity) + (point.belowLargestObject ? ' (lower bound)' : ''),
      point.hits,
      ...[point.hitRate, point.byteHitRate, point.costHitRate].map((rate) => percentage(rate)),
      dollars(point.monthly[cost]),
      ...others.map((curve) => percentage(curve.points[index]?.hitRate ?? 0)),
    ]),
  }
}

function cheapestTable({ curves }: Advice): Table {
  return {
    header: ['Policy', 'Cheapest capacity', 'Requests hit', 'Cache', 'Origin', 'A month'],
    rows: curves.map((curve) => {
      const { capacity, hitRate, monthly } = curve.cheapest
      const costs = [monthly.cache, monthly.origin, monthly.total].map(dollars)
      return [curveName(curve), formatSize(capacity), percentage(hitRate), ...costs]
    }),
  }
}

export function billTable({ subscription, items, total }: Bill): Table {
  return {
    header: ['Cloudflare bill', 'Used', 'Included', 'A month'],
    rows: [
      ['Subscription', '', '', dollars(subscription)],
      ...items.map((item) => [item.label, Math.round(item.used), item.included, dollars(item.dollars)]),
      ['Total', '', '', dollars(total)],
    ],
  }
}

function curvePlot(
  advice: Advice,
  cost: CostShown,
  title: string,
  y: Axis,
  value: (point: Point) => number,
): Markup {
  const { capacity } = advice.recommended
  return linePlot({
    title,
    x: { label: 'Capacity', scale: 'log2', format: formatSize },
    y,
    series: advice.curves.map((curve) => ({
      name: curveName(curve),
      points: curve.plot.map((point) => [point.capacity, value(point)]),
    })),
    mark: cost === 'total' ? { x: capacity, label: `cheapest: ${formatSize(capacity)}` } : undefined,
  })
}

function hierarchySection(hierarchy: HierarchyAdvice): Section {
  const plans: [string, Plan][] = [
    ['Planned centrally', hierarchy.central],
    ['Each cache for itself', hierarchy.decentralised],
    ['No parent', hierarchy.withoutParent],
  ]
  const rows = plans.map(([name, plan]) => [
    name,
    ...[plan.children, plan.parent, plan.nowhere].map(
      ({ objects, bytes }) => `${wholeNumber(objects)} (${formatSize(bytes)})`,
    ),
    dollars(plan.cost),
  ])
  const bars = plans.map(([name, plan]) => ({ name, value: plan.cost / hierarchy.monthsOfValue }))
  return {
    heading: 'Does a parent cache pay?',
    paragraphs: [
      hierarchySentence(hierarchy),
      'This model assumes warm caches, no expiry, the same popularity at every child and no included amounts.',
    ],
    plots: [barPlot({ title: 'Cost a month', bars, format: dollars })],
    tables: [
      { header: ['Plan', 'Objects at each child', 'At the parent', 'Nowhere', 'Present value'], rows },
    ],
  }
}

export interface SizeParts {
  clients: number
  notes: string[]
  skipped: Table
  showsHierarchy: boolean
  /** The advice for a whole deployment, which takes the place of that for one cache. */
  lead: { verdict: string; section: Section } | undefined
}

export function sizeReport(
  advice: Advice,
  { clients, notes, skipped, showsHierarchy, lead }: SizeParts,
): Report {
  const rate = (label: string): Axis => ({ label, max: 1, format: (share) => percentage(share, 0) })
  const cost = lead ? 'origin' : 'total'
  const monthly: Axis = { label: lead ? 'Origin' : 'Cache and origin', format: dollars }
  const curves: Section = {
    heading: 'One cache that takes every request, by capacity',
    plots: [
      curvePlot(advice, cost, 'Request hit rate', rate('Requests'), (point) => point.hitRate),
      curvePlot(advice, cost, 'Byte hit rate', rate('Bytes'), (point) => point.byteHitRate),
      curvePlot(
        advice,
        cost,
        'Cost-weighted hit rate',
        rate('Miss cost saved'),
        (point) => point.costHitRate,
      ),
      curvePlot(advice, cost, 'Cost a month', monthly, (point) => point.monthly[cost]),
    ],
    tables: [pointsTable(advice, cost)],
  }
  const cheapest: Section = {
    heading: 'At the cheapest capacity',
    tables: [cheapestTable(advice), ...(advice.bill ? [billTable(advice.bill)] : [])],
  }
  return {
    title: 'How big should the cache be?',
    subtitle: workloadSentence(advice, clients),
    verdict: lead?.verdict ?? recommendation(advice),
    sections: [
      ...(lead ? [lead.section, curves] : [curves, cheapest]),
      ...(showsHierarchy ? [hierarchySection(advice.hierarchy)] : []),
      {
        heading: 'About the log and the method',
        paragraphs: [distanceSentence(advice), ...notes],
        tables: skipped.rows.length > 0 ? [skipped] : [],
      },
    ],
  }
}
