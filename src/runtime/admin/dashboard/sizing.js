import { drawCurve } from './charts.js'
import { byId, facts, html, note, show } from './dom.js'
import { count, percent, size } from './format.js'

export function drawSizing({ advice, capacity, sampledRequests, unreachable }) {
  const missing =
    unreachable.length > 0 && html('p', 'bad', `Without ${unreachable.map(({ name }) => name).join(', ')}.`)
  if (!advice) {
    show(byId('curve'))
    return show(byId('sizing'), note('No request has been sampled yet.'), missing)
  }
  const { recommended, curves, distinctBytes, notes } = advice
  drawCurve(byId('curve'), curves[0].plot, recommended)
  const assumptions = [
    'The curve is that of one LRU cache that sees every request, with no expiry.',
    ...notes,
  ]
  show(
    byId('sizing'),
    facts([
      ['Cheapest capacity', `${size(recommended.capacity)}, for ${percent(recommended.hitRate)} hits`],
      ['Capacity of a node now', size(capacity)],
      ['All that was asked for', size(distinctBytes)],
      ['Requests in the sample', count(sampledRequests)],
    ]),
    missing,
    html('details', '', html('summary', '', 'What this assumes'), assumptions.map(note)),
  )
}
