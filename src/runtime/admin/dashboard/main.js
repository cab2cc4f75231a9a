import { call, Refused, useToken } from './api.js'
import { byId, html, show } from './dom.js'
import { clock } from './format.js'
import { connectForms, onSubmit } from './forms.js'
import { drawStats, warningsIn } from './panels.js'
import { drawSizing } from './sizing.js'

const STATS_INTERVAL_MS = 5000
const SIZING_INTERVAL_MS = 60_000

const main = document.querySelector('main')
const signInForm = byId('sign-in')
let stats
let sizing
let sizingDueAt = 0
let timer

function warn(warnings) {
  // A screen reader would read an unchanged alert out again.
  if (byId('alerts').textContent === warnings.join('')) return
  show(
    byId('alerts'),
    warnings.map((warning) => html('p', '', warning)),
  )
}

function askForToken(reason) {
  main.hidden = true
  signInForm.hidden = false
  show(signInForm.querySelector('output'), reason && html('p', 'bad', reason))
  byId('token').focus()
}

async function load() {
  stats = await call('stats')
  signInForm.hidden = true
  main.hidden = false
  warn(warningsIn(stats))
  drawStats(stats)
  if (Date.now() < sizingDueAt) return
  sizing = await call('sizing')
  sizingDueAt = sizing.advice ? Date.now() + SIZING_INTERVAL_MS : 0
  drawSizing(sizing)
}

/** Each reading calls every Durable Object, so a page that nobody can see takes none. */
async function refresh() {
  clearTimeout(timer)
  try {
    if (!document.hidden) await load()
  } catch (error) {
    if (error instanceof Refused) throw error
    warn([`${stats ? `No new figures since ${clock(stats.now)}` : 'No figures'}: ${error.message}`])
  }
  clearTimeout(timer)
  timer = setTimeout(keepRefreshing, STATS_INTERVAL_MS)
}

function keepRefreshing() {
  refresh().catch((error) => askForToken(error.message))
}

/** A fragment is never sent to a server, and is taken out of the address bar and the history at once. */
function takeTokenFromFragment() {
  const token = new URLSearchParams(location.hash.slice(1).replaceAll('+', '%2B')).get('token')
  if (!token) return false
  history.replaceState(null, '', location.pathname)
  useToken(token)
  keepRefreshing()
  return true
}

show(byId('site'), location.host)
connectForms()
onSubmit(signInForm, ({ token }) => {
  useToken(token.value)
  token.value = ''
  return refresh()
})
addEventListener('hashchange', takeTokenFromFragment)
addEventListener('resize', () => {
  if (main.hidden) return
  drawStats(stats)
  if (sizing) drawSizing(sizing)
})
document.addEventListener('visibilitychange', () => {
  if (!document.hidden && signInForm.hidden) keepRefreshing()
})
if (!takeTokenFromFragment()) askForToken()
