import { type Axis, canPlace, labelOf, scaleFor } from './axis.ts'
import { type Markup, markup } from './markup.ts'

export interface Series {
  name: string
  points: [x: number, y: number][]
}

export interface LinePlot {
  title: string
  x: Axis
  y: Axis
  series: Series[]
  /** A labelled vertical line. */
  mark?: { x: number; label: string }
}

export interface BarPlot {
  title: string
  bars: { name: string; value: number }[]
  format(value: number): string
}

/** The page's style sheet has this many series colours. */
const COLOURS = 6
const WIDTH = 480
const HEIGHT = 290
const AREA = { left: 66, right: WIDTH - 26, top: 22, bottom: HEIGHT - 44 }
const BAR = { left: 160, width: 240, row: 28 }

const rounded = (value: number): number => Math.round(value * 10) / 10

function figure(title: string, height: number, drawing: Markup, legend: Markup[] = []): Markup {
  return markup`<figure><figcaption>${title}</figcaption>
<svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="${title}">${drawing}</svg>
<div class="legend">${legend}</div></figure>`
}

/** Points that an axis cannot show, such as 0 on a log scale, are left out. */
export function linePlot({ title, x, y, series, mark }: LinePlot): Markup {
  const lines = series.map(({ points }) => points.filter((at) => canPlace(x, at[0]) && canPlace(y, at[1])))
  const xScale = scaleFor(x, [...lines.flat().map((at) => at[0]), mark?.x ?? Number.NaN])
  const yScale = scaleFor(
    y,
    lines.flat().map((at) => at[1]),
  )
  const { left, right, top, bottom } = AREA
  const across = (value: number): number => rounded(left + xScale.share(value) * (right - left))
  const up = (value: number): number => rounded(bottom - yScale.share(value) * (bottom - top))

  const xTicks = xScale.ticks.map(
    (tick) => markup`<path class="grid" d="M${across(tick)} ${top}V${bottom}"/>
<text x="${across(tick)}" y="${bottom + 17}" text-anchor="middle">${labelOf(x, tick)}</text>`,
  )
  const yTicks = yScale.ticks.map(
    (tick) => markup`<path class="grid" d="M${left} ${up(tick)}H${right}"/>
<text x="${left - 6}" y="${up(tick) + 4}" text-anchor="end">${labelOf(y, tick)}</text>`,
  )
  const drawn = lines.map((points, index) => {
    const path = points.map((at) => `${across(at[0])},${up(at[1])}`).join(' ')
    return markup`<polyline class="line s${index % COLOURS}" points="${path}"/>`
  })
  const marked =
    mark && canPlace(x, mark.x)
      ? markup`<path class="mark" d="M${across(mark.x)} ${top - 4}V${bottom}"/>
<text x="${across(mark.x)}" y="${top - 9}" text-anchor="${xScale.share(mark.x) > 0.5 ? 'end' : 'start'}">${mark.label}</text>`
      : ''
  const labels = markup`<text x="${(left + right) / 2}" y="${HEIGHT - 6}" text-anchor="middle">${x.label}</text>
<text transform="translate(11 ${(top + bottom) / 2}) rotate(-90)" text-anchor="middle">${y.label}</text>`
  const legend = series.map(
    ({ name }, index) =>
      markup`<span><svg viewBox="0 0 28 8" aria-hidden="true"><path class="line s${index % COLOURS}" d="M0 4H28"/></svg>${name}</span>`,
  )
  return figure(title, HEIGHT, markup`${xTicks}${yTicks}${drawn}${marked}${labels}`, legend)
}

/** Horizontal bars from 0, each with its value beside it. */
export function barPlot({ title, bars, format }: BarPlot): Markup {
  const lengths = bars.map(({ value }) => (Number.isFinite(value) ? Math.max(0, value) : 0))
  const longest = Math.max(0, ...lengths) || 1
  const rows = bars.map(({ name, value }, index) => {
    const width = rounded(((lengths[index] ?? 0) / longest) * BAR.width)
    const top = index * BAR.row
    return markup`<text x="${BAR.left - 8}" y="${top + 18}" text-anchor="end">${name}</text>
<rect class="bar s${index % COLOURS}" x="${BAR.left}" y="${top + 4}" width="${width}" height="${BAR.row - 8}"/>
<text x="${BAR.left + width + 6}" y="${top + 18}">${format(value)}</text>`
  })
  return figure(title, bars.length * BAR.row, markup`${rows}`)
}
