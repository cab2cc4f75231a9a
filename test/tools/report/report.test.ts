import { expect, test } from 'vitest'
import { seededRandom } from '../../../src/core/util/random.ts'
import { scaleFor } from '../../../src/tools/report/axis.ts'
import { dollars, formatDuration } from '../../../src/tools/report/format.ts'
import { renderReport } from '../../../src/tools/report/page.ts'
import { barPlot, linePlot } from '../../../src/tools/report/plots.ts'

test('text stays text wherever it appears', () => {
  const text = '"><script>alert(1)</script>'
  const axis = { label: text, format: () => text }
  const plots = [
    linePlot({
      title: text,
      x: axis,
      y: axis,
      series: [{ name: text, points: [[1, 1]] }],
      mark: { x: 1, label: text },
    }),
    barPlot({ title: text, bars: [{ name: text, value: 1 }], format: () => text }),
  ]
  const sections = [
    { heading: text, paragraphs: [text], plots, tables: [{ header: [text], rows: [[text]] }] },
  ]
  const page = renderReport({ title: text, subtitle: text, verdict: text, sections })
  expect(page).toContain('&#34;&#62;&#60;script')
  expect(page).not.toMatch(/<script|alert\(1\)</)
})

test.each(['linear', 'log2', 'log10'])('a %s scale holds its values and a few ticks', (scale) => {
  const random = seededRandom(1)
  for (let round = 0; round < 200; round++) {
    const values = Array.from({ length: 1 + (round % 4) }, () => 10 ** (random() * 16 - 4))
    const { ticks, share } = scaleFor({ label: '', scale }, values)
    expect([...values, ...ticks].map(share).filter((at) => !(at > -1e-6 && at < 1 + 1e-6))).toEqual([])
    expect(ticks.length).toBeGreaterThan(1)
    expect(ticks.length).toBeLessThan(9)
  }
})

test('values that cannot be drawn are left out', () => {
  const series = [
    {
      name: 'a',
      points: [
        [0, 1],
        [1, Number.POSITIVE_INFINITY],
        [2, Number.NaN],
      ],
    },
  ]
  const plot = linePlot({
    title: '',
    x: { label: '', scale: 'log2' },
    y: { label: '' },
    series,
    mark: { x: 0, label: '' },
  })
  expect(plot.text).toContain('points=""')
  expect(plot.text).not.toMatch(/NaN|Infinity/)
})

test('amounts and durations are written for people', () => {
  expect([0, 0.000123, 1234.5].map(dollars)).toEqual(['$0.00', '$0.00012', '$1,234.50'])
  expect([500, 90_000, 86_400_000].map(formatDuration)).toEqual(['500 ms', '1.5 min', '1 d'])
})
