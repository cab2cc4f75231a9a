import { drawHistory } from './charts.js'
import { byId, facts, html, note, show, table } from './dom.js'
import { count, counted, decimal, dollars, duration, percent, SOURCE_NAMES, size } from './format.js'
import { inspectUrl } from './forms.js'
import { drawTopology } from './topology.js'

function tiles({ totals, origin, latency, nodes, cost, now, since }) {
  const bound = (ms) => (totals.requests === 0 ? '–' : ms === null ? '> 10 s' : `≤ ${duration(ms)}`)
  const held = (name) => nodes.reduce((sum, { shield }) => sum + (shield?.[name] ?? 0), 0)
  return [
    ['Hit rate', percent(totals.hitRate), `${percent(totals.byteHitRate)} of bytes`],
    ['Requests', count(totals.requests), `${size(totals.bytes)} in ${duration(now - since)}`],
    ['Origin offload', percent(origin.offload), `${counted(origin.fetches, 'origin request')}`],
    ['Median latency', bound(latency.p50Ms), `p99 ${bound(latency.p99Ms)}`],
    ['In shields', size(held('bytes')), `of ${size(held('capacity'))}`],
    ['Estimated cost', dollars(cost.total), 'a month at this rate'],
  ].map(([name, figure, detail]) =>
    html('div', 'card', html('span', 'muted', name), html('strong', '', figure), html('small', '', detail)),
  )
}

function sources({ totals }) {
  const rows = Object.entries(SOURCE_NAMES).flatMap(([source, name]) => {
    const { requests, bytes } = totals.sources[source]
    if (requests === 0 && ['collapsed', 'bypass', 'error'].includes(source)) return []
    const share = percent(totals.requests > 0 ? requests / totals.requests : null)
    return [[html('span', `dot ${source}`, name), count(requests), share, size(bytes)]]
  })
  return table(['Source', 'Requests', 'Share', 'Bytes'], rows)
}

function urlButton(url) {
  const button = html(
    'button',
    'link',
    url.startsWith(`${location.origin}/`) ? url.slice(location.origin.length) : url,
  )
  button.title = `Inspect ${url}`
  button.addEventListener('click', () => inspectUrl(url))
  return button
}

function topObjects({ top }) {
  if (top.length === 0) return note('Nothing has been asked for yet.')
  const rows = top.map((entry) => [
    urlButton(entry.url),
    count(entry.demand),
    size(entry.size),
    count(entry.heldBy.length),
  ])
  return table(['URL', 'Demand', 'Size', 'Nodes'], rows)
}

function missedPaths({ missed = [] }) {
  if (missed.length === 0) return note('Nothing has missed.')
  const rows = missed.map(({ host, path, misses, reasons }) => [
    urlButton(`${location.protocol}//${host}${path}`),
    Object.entries(reasons)
      .map(([reason, times]) => `${reason} ${count(times)}`)
      .join(', '),
    count(misses),
  ])
  return table(['Path', 'Why', 'Misses'], rows)
}

function dataCentres({ colos }) {
  if (colos.length === 0) return note('No edge has reported yet.')
  const rows = colos.map((row) => [
    row.colo,
    row.node,
    count(row.requests),
    percent(row.hitRate),
    percent(row.byteHitRate),
  ])
  return table(['Edge', 'Node', 'Requests', 'Hits', 'By bytes'], rows)
}

function cooperation({ lookups, push, collapsed, stale, notStored, purgeLog }) {
  const refusals = Object.entries(notStored).map(([reason, replies]) => `${reason} ${count(replies)}`)
  return facts([
    [
      'Local, first-tier, global hits',
      [lookups.local, lookups.firstTier, lookups.global].map(count).join(' · '),
    ],
    ['Hint accuracy', `${percent(lookups.hintAccuracy)} (${count(lookups.falseHits)} false)`],
    ['Hops for each lookup', decimal(lookups.hopsPerLookup)],
    [
      'Messages for each request',
      `${decimal(lookups.messages.perRequest)} (${size(lookups.bytes.perRequest ?? 0)})`,
    ],
    ['Updates pruned', `${count(lookups.updates.pruned)} of ${count(lookups.updates.received)}`],
    ['Pushed', `${counted(push.objects, 'object')}, ${size(push.bytes)}`],
    ['Pushed bytes used', percent(push.usedShare)],
    ['Collapsed, served stale', `${count(collapsed)} · ${count(stale)}`],
    ['Not stored', refusals.join(', ') || '0'],
    ['Purges in the log', purgeLog ? count(purgeLog.purges) : 'unreachable'],
  ])
}

function bill({ cost }) {
  const rows = cost.items.map(({ meter, label, used, dollars: amount }) => [
    label,
    meter === 'bytesStored' ? size(used) : count(used),
    dollars(amount),
  ])
  const total = [html('b', '', 'Total'), '', html('b', '', dollars(cost.total))]
  return [
    table(['Item', 'Use', 'Cost'], [['Workers Paid plan', '', dollars(cost.subscription)], ...rows, total]),
    note(`Projected from ${duration(cost.spanMs)}. An open dashboard keeps the objects awake, which counts.`),
  ]
}

export function warningsIn({ unreachable, settings, warnings }) {
  const names = unreachable.map(({ name }) => name).join(', ')
  return [
    unreachable.length > 0 &&
      `Unreachable, and missing from every total: ${names}. ${unreachable[0].problem}`,
    settings.bypass && 'The setting bypass is on: every request goes to the origin.',
    ...warnings,
  ].filter(Boolean)
}

export function drawStats(stats) {
  const { lookup, placement } = stats.settings
  show(byId('mode'), `lookup ${lookup} · placement ${placement} · ${counted(stats.nodes.length, 'node')}`)
  const panels = {
    tiles,
    sources,
    top: topObjects,
    missed: missedPaths,
    colos: dataCentres,
    cooperation,
    cost: bill,
  }
  for (const [id, draw] of Object.entries(panels)) {
    // Redrawing would take the focus from under someone who is using the keyboard.
    if (!byId(id).querySelector(':focus-visible')) show(byId(id), draw(stats))
  }
  drawHistory(byId('history'), stats)
  drawTopology(byId('topology'), stats)
}
