import { call } from './api.js'
import { byId, html, note, show, table } from './dom.js'
import { count, counted, duration, size } from './format.js'

/** So few URLs are within the limits of any topology. */
const WARM_BATCH = 25
const SHOWN_LINES = 10
const STANDINGS = { purged: 'purged', soft: 'marked stale', unknown: 'to be revalidated' }

/** `action` gets the form's fields and a way to show progress, and returns what to show at the end. */
export function onSubmit(form, action) {
  const [output, button] = [form.querySelector('output'), form.querySelector('button')]
  form.addEventListener('submit', async (event) => {
    event.preventDefault()
    if (button.disabled) return
    button.disabled = true
    try {
      show(output, await action(form.elements, (text) => show(output, note(text))))
    } catch (error) {
      show(output, html('p', 'bad', error.message))
    } finally {
      button.disabled = false
    }
  })
}

function linesOf({ value }) {
  return value
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean)
}

function listed(lines, className) {
  const more = lines.length > SHOWN_LINES && note(`and ${count(lines.length - SHOWN_LINES)} more`)
  return [lines.slice(0, SHOWN_LINES).map((line) => html('p', className, line)), more]
}

function copyCells({ standing, ttl, status, age, size: bytes = 0, slice, vary, tags }) {
  const state =
    STANDINGS[standing] ?? (ttl > 0 ? `fresh for ${duration(ttl)}` : `stale for ${duration(-ttl)}`)
  const extent = slice ? `slices of ${size(slice.total)}` : size(bytes)
  return [
    state,
    `${status}`,
    duration(Math.max(0, age)),
    extent,
    vary.join(', ') || '–',
    tags.join(', ') || '–',
  ]
}

function placeRows(place, { copies, problem, count: references }) {
  const blank = Array(5).fill('')
  if (problem) return [[place, '', html('span', 'bad', `unreachable: ${problem}`), ...blank]]
  const head = [place, references === undefined ? '' : count(references)]
  if (copies.length === 0) return [[...head, html('span', 'muted', 'no copy'), ...blank]]
  return copies.map((copy) => [...head, ...copyCells(copy)])
}

async function inspect({ url: field }) {
  const { url, bypassed, edge, nodes } = await call(`inspect?url=${encodeURIComponent(field.value)}`)
  const rows = [
    ...placeRows(`Edge ${edge.colo}`, edge),
    ...nodes.flatMap((node) => placeRows(`Shield ${node.node}`, node)),
  ]
  const header = ['Place', 'Count', 'Copy', 'Status', 'Age', 'Size', 'Varies on', 'Tags']
  return [
    html('b', '', url),
    bypassed && note('The settings send it past the cache.'),
    html('div', 'scroll', table(header, rows)),
  ]
}

async function purge({ kind, items, soft }) {
  const everything = kind.value === 'everything'
  if (everything && !confirm('Purge everything, on every host?')) return note('Nothing was purged.')
  const lines = everything ? [] : linesOf(items)
  const {
    maxLagMs,
    lagging = [],
    ruleLagMs,
  } = await call('purge', { [kind.value]: everything || lines, soft: soft.checked })
  const what = everything ? 'everything' : counted(lines.length, 'item')
  const done = `${soft.checked ? 'Marked stale' : 'Purged'}: ${what}. It holds everywhere within ${duration(maxLagMs)}.`
  const late = lagging.map(
    ({ shield, reason }) =>
      `${shield} ${reason === 'quota' ? 'is saving its quota' : 'could not be reached'}.`,
  )
  const ruled = ruleLagMs && note(`URLs under a rule with purgeLag may take ${duration(ruleLagMs)}.`)
  return [html('b', '', done), listed(late, 'bad'), ruled, listed(lines, 'muted')]
}

async function warm({ kind, items }, progress) {
  const read = (url) => call(`sitemap?url=${encodeURIComponent(url)}`)
  const lists =
    kind.value === 'urls'
      ? [{ urls: linesOf(items), skipped: [] }]
      : await Promise.all(linesOf(items).map(read))
  const urls = [...new Set(lists.flatMap((list) => list.urls))]
  const problems = lists
    .flatMap(({ skipped }) => skipped)
    .map((url) => `${url}: not within a configured host`)
  let warmed = 0
  for (let done = 0; done < urls.length; done += WARM_BATCH) {
    progress(`Warming: ${count(done)} of ${count(urls.length)}`)
    const reply = await call('push', { urls: urls.slice(done, done + WARM_BATCH) })
    warmed += reply.warmed
    for (const { url, problems: byNode } of reply.urls) {
      problems.push(...Object.entries(byNode).map(([node, problem]) => `${url} in ${node}: ${problem}`))
    }
  }
  return [
    html('b', '', `Warmed ${count(warmed)} of ${counted(urls.length, 'URL')} in every node.`),
    listed(problems, 'bad'),
  ]
}

export function inspectUrl(url) {
  const form = byId('inspect')
  form.elements.url.value = url
  form.requestSubmit()
  form.scrollIntoView({ behavior: 'smooth', block: 'center' })
}

export function connectForms() {
  for (const [id, action] of Object.entries({ inspect, purge, warm })) onSubmit(byId(id), action)
  const { kind, items } = byId('purge').elements
  kind.addEventListener('change', () => {
    items.disabled = kind.value === 'everything'
  })
}
