import { note, show, svg } from './dom.js'
import { clock, counted, percent, SOURCE_NAMES, size } from './format.js'

const HEIGHT = 150
const [LEFT, TOP, BOTTOM] = [36, 6, HEIGHT - 18]
const SHORTEST_SPAN_MS = 2 * 60_000

function heightOf(share) {
  return BOTTOM - share * (BOTTOM - TOP)
}

/** A plot from 0 to 100%, with a label at each end of its horizontal axis. */
function plot(width, title, [from, to], marks) {
  const grid = [0, 0.5, 1].map((share) => [
    svg('line', { x1: LEFT, x2: width, y1: heightOf(share), y2: heightOf(share) }),
    svg('text', { x: LEFT - 6, y: heightOf(share) + 4, 'text-anchor': 'end' }, percent(share, 0)),
  ])
  const ends = [
    svg('text', { x: LEFT, y: HEIGHT - 2 }, from),
    svg('text', { x: width, y: HEIGHT - 2, 'text-anchor': 'end' }, to),
  ]
  return svg(
    'svg',
    { viewBox: `0 0 ${width} ${HEIGHT}`, role: 'img', 'aria-label': title },
    grid,
    ends,
    marks,
  )
}

function column(point, x, width) {
  let below = 0
  const parts = Object.keys(SOURCE_NAMES).map((source) => {
    const share = (point.sources[source] ?? 0) / point.requests
    below += share
    const height = share * (BOTTOM - TOP)
    return share > 0 && svg('rect', { class: source, x, width, y: heightOf(below), height })
  })
  const rates = `hits ${percent(point.hitRate)}, by bytes ${percent(point.byteHitRate)}`
  return svg(
    'g',
    {},
    svg('title', {}, `${clock(point.at)}: ${counted(point.requests, 'request')}, ${rates}`),
    parts,
  )
}

/** One column for each interval, divided by source, with the hits at the bottom. */
export function drawHistory(element, { series, seriesIntervalMs: interval, now }) {
  const points = series.filter(({ requests }) => requests > 0)
  if (points.length === 0) return show(element, note('No requests in the last half hour.'))
  const end = now - (now % interval) + interval
  const start = Math.min(points[0].at, end - SHORTEST_SPAN_MS)
  const width = element.clientWidth
  const step = ((width - LEFT) * interval) / (end - start)
  const gap = step > 5 ? 1.5 : -0.3
  const columns = points.map((point) =>
    column(point, LEFT + ((point.at - start) / interval) * step, step - gap),
  )
  show(element, plot(width, 'Share of requests by source over time', [clock(start), clock(now)], columns))
}

/** Hit rate against capacity on a logarithmic axis, with one point marked. */
export function drawCurve(element, points, marked) {
  const width = element.clientWidth
  const [least, most] = [points[0].capacity, points.at(-1).capacity]
  const range = Math.log(most / least) || 1
  const place = ({ capacity, hitRate }) => [
    LEFT + (Math.log(Math.min(most, Math.max(least, capacity)) / least) / range) * (width - LEFT),
    heightOf(hitRate),
  ]
  const [cx, cy] = place(marked)
  const marks = [svg('polyline', { points: points.map(place).join(' ') }), svg('circle', { cx, cy, r: 5 })]
  show(element, plot(width, 'Hit rate by capacity', [size(least), size(most)], marks))
}
