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

export function workloadSentence(advice: Advice): string {
  const { requests, objects, distinctBytes, bytes, spanMs } = advice
  return (
    `${counted(requests, 'request')} (${formatSize(bytes)}) for ${counted(objects, 'object')} ` +
    `(${formatSize(distinctBytes)}) over ${formatDuration(spanMs)}.`
  )
}

export function recommendation({ recommended, uncachedOriginCost, bill }: Advice): string {
  const { capacity, hitRate, byteHitRate, monthly } = recommended
  if (capacity === 0) {
    return `No capacity pays for itself at these prices: the origin's traffic costs ${dollars(monthly.origin)} a month.`
  }
  return (
    `The cheapest capacity is ${formatSize(capacity)}. It answers ${percentage(hitRate)} of requests and ` +
    `${percentage(byteHitRate)} of bytes. A month costs ${dollars(monthly.cache)} ` +
    `${bill ? 'on Cloudflare' : 'for storage'} and ${dollars(monthly.origin)} at the origin, against ` +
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
      `${parent} pays: it saves ${difference} a month with ${formatSize(central.parent.bytes)} at the parent ` +
      `and ${formatSize(central.children.bytes)} at each child.`
    )
  }
  const why =
    central.parent.objects > 0 ? `it would add ${difference} a month` : 'no object is cheapest there'
  return `${parent} does not pay: ${why}. Alone, each child should hold ${formatSize(withoutParent.children.bytes)}.`
}

/** One row for each capacity: LRU in full, then the hit rates of the other curves. */
export function pointsTable({ curves, points }: Advice): Table {
  const others = curves.slice(1)
  return {
    header: ['Capacity', 'LRU hits', 'Requests', 'Bytes', 'Cost', 'A month', ...others.map(curveName)],
    rows: points.map((point, index) => [
      formatSize(point.capacity) + (point.belowLargestObject ? ' (lower bound)' : ''),
      point.hits,
      ...[point.hitRate, point.byteHitRate, point.costHitRate].map((rate) => percentage(rate)),
      dollars(point.monthly.total),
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

function curvePlot(advice: Advice, title: string, y: Axis, value: (point: Point) => number): Markup {
  return linePlot({
    title,
    x: { label: 'Capacity', scale: 'log2', format: formatSize },
    y,
    series: advice.curves.map((curve) => ({
      name: curveName(curve),
      points: curve.plot.map((point) => [point.capacity, value(point)]),
    })),
    mark: { x: advice.recommended.capacity, label: `cheapest: ${formatSize(advice.recommended.capacity)}` },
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

export function sizeReport(advice: Advice, notes: string[], skipped: Table): Report {
  const rate = (label: string): Axis => ({ label, max: 1, format: (share) => percentage(share, 0) })
  const monthly: Axis = { label: 'Cache and origin', format: dollars }
  return {
    title: 'How big should the cache be?',
    subtitle: workloadSentence(advice),
    verdict: recommendation(advice),
    sections: [
      {
        heading: 'Hits and cost by capacity',
        plots: [
          curvePlot(advice, 'Request hit rate', rate('Requests'), (point) => point.hitRate),
          curvePlot(advice, 'Byte hit rate', rate('Bytes'), (point) => point.byteHitRate),
          curvePlot(advice, 'Cost-weighted hit rate', rate('Miss cost saved'), (point) => point.costHitRate),
          curvePlot(advice, 'Total cost a month', monthly, (point) => point.monthly.total),
        ],
        tables: [pointsTable(advice)],
      },
      {
        heading: 'At the cheapest capacity',
        tables: [cheapestTable(advice), ...(advice.bill ? [billTable(advice.bill)] : [])],
      },
      hierarchySection(advice.hierarchy),
      {
        heading: 'About the log and the method',
        paragraphs: [distanceSentence(advice), ...notes],
        tables: skipped.rows.length > 0 ? [skipped] : [],
      },
    ],
  }
}
