import { html, meter, show, svg } from './dom.js'
import { counted, decimal, percent, SOURCE_NAMES, size } from './format.js'

const MINUTE_MS = 60_000
const SINKS = { peer: ['peer'], parent: ['parent'], origin: ['origin', 'collapsed'] }
const PAST_THE_EDGE = ['shield', ...Object.values(SINKS).flat()]
const NAMED_COLOS = 3
const WIDEST_PIPE = 16

/** Gives a node's requests a second that came from some sources, in this minute and the one before. */
function rateReader({ now, since }) {
  const start = now - (now % MINUTE_MS) - MINUTE_MS
  const seconds = Math.max(1, (now - Math.max(start, since)) / 1000)
  return (node, sources) =>
    (node.series ?? [])
      .filter(({ at }) => at >= start)
      .flatMap((point) => sources.map((source) => point.sources[source] ?? 0))
      .reduce((sum, requests) => sum + requests / seconds, 0)
}

function line(title, detail) {
  return html('p', '', html('b', '', title), html('span', '', detail))
}

function edgesBox(node, colos, rateOf) {
  if (!node.traffic) return html('div', 'box edges bypass', line('Edges', ''), html('small', '', 'not known'))
  const names = colos.filter((colo) => colo.node === node.name).map(({ colo }) => colo)
  const more = names.length > NAMED_COLOS ? ` +${names.length - NAMED_COLOS}` : ''
  const all = rateOf(node, Object.keys(SOURCE_NAMES))
  const hits = all > 0 ? `${percent(rateOf(node, ['memory', 'cache']) / all, 0)} edge hits` : 'idle'
  const title = names.slice(0, NAMED_COLOS).sort().join(' ') + more || 'No edges yet'
  return html('div', 'box edges memory', line(title, `${decimal(all)}/s`), html('small', '', hits))
}

function shieldBox(node, rateOf) {
  const marks = [node.root && 'root', node.drained && 'drained', node.state === 'partial' && 'partial']
  const title = [node.name, ...marks].filter(Boolean).join(' · ')
  const { shield } = node
  if (!shield) return html('div', 'box node error', line(title, ''), html('small', 'bad', 'unreachable'))
  const held = [size(shield.bytes), html('span', 'if-roomy', ` in ${counted(shield.objects, 'object')}`)]
  const box = html(
    'div',
    `box node ${node.state === 'up' ? 'shield' : 'error'}${node.drained ? ' drained' : ''}`,
    line(title, [decimal(rateOf(node, ['shield'])), html('span', 'if-roomy', ' hits'), '/s']),
    html('small', '', held),
    meter(shield.fill),
  )
  box.title = `${percent(shield.fill)} of ${size(shield.capacity)} is in use`
  return box
}

function pipe({ from, to, tone, rate }, busiest, frame) {
  const [start, end] = [from.getBoundingClientRect(), to.getBoundingClientRect()]
  const [x1, y1] = [start.right - frame.left, start.top + start.height / 2 - frame.top]
  const [x2, y2] = [end.left - frame.left, end.top + end.height / 2 - frame.top]
  const d = `M${x1} ${y1}C${(x1 + x2) / 2} ${y1} ${(x1 + x2) / 2} ${y2} ${x2} ${y2}`
  const width = rate > 0 ? Math.max(1.5, (WIDEST_PIPE * rate) / busiest) : 1
  const current = rate > 0 && svg('path', { class: 'current', d, 'stroke-width': 2 + width / 6 })
  return svg('g', { class: tone }, svg('path', { class: 'pipe', d, 'stroke-width': width }), current)
}

/** Edges, their shields, and where the shields' misses are answered. Pipes are as wide as their flow. */
export function drawTopology(element, stats) {
  const rateOf = rateReader(stats)
  const totalOf = (sources) => decimal(stats.nodes.reduce((sum, node) => sum + rateOf(node, sources), 0))
  const sinks = Object.entries(SINKS).map(([tone, sources]) => {
    const bypassed = tone === 'origin' && html('small', '', `and ${totalOf(['bypass'])}/s bypassed`)
    const figure = html('strong', '', `${totalOf(sources)}/s`)
    return {
      tone,
      sources,
      box: html('div', `box ${tone}`, html('b', '', SOURCE_NAMES[tone]), figure, bypassed),
    }
  })
  const [cells, flows] = [[], []]
  const clusters = Map.groupBy(stats.nodes, ({ cluster }) => cluster)
  for (const [cluster, nodes] of clusters) {
    cells.push(html('small', '', cluster))
    for (const node of nodes) {
      const [edges, shield] = [edgesBox(node, stats.colos, rateOf), shieldBox(node, rateOf)]
      cells.push(edges, shield)
      flows.push({ from: edges, to: shield, tone: 'shield', rate: rateOf(node, PAST_THE_EDGE) })
      const onward = sinks.map(({ tone, sources, box }) => ({
        from: shield,
        to: box,
        tone,
        rate: rateOf(node, sources),
      }))
      flows.push(...onward.filter(({ rate }) => rate > 0))
    }
  }
  const beyond = html(
    'div',
    'sinks',
    sinks.map(({ box }) => box),
  )
  beyond.style.gridRow = `1 / span ${clusters.size + stats.nodes.length}`
  const pipes = svg('svg', { 'aria-hidden': 'true' })
  show(element, pipes, beyond, cells)
  const frame = element.getBoundingClientRect()
  const busiest = Math.max(...flows.map(({ rate }) => rate))
  show(
    pipes,
    flows.map((flow) => pipe(flow, busiest, frame)),
  )
}
