import { ignore } from '../../core/util/async.ts'
import { DEMO_FISH } from './demo-site.ts'
import type { Fleet } from './fleet.ts'

const INTERVAL_MS = 100
const REQUESTS = 18_000
const MOST_AT_ONCE = 8

export function demoPath(random: () => number): string {
  const lot = random()
  if (lot < 0.03) return '/account'
  if (lot < 0.12) return '/news'
  // Evenly spread logarithms make a few pages popular and most of them rare.
  const number = Math.floor(DEMO_FISH ** random())
  return lot < 0.55 ? `/fish/${number}` : `/fish/${number}.svg`
}

/** Half an hour of light traffic from every edge, to give the dashboard something to show. Returns its stop. */
export function startDemoTraffic({ edges }: Fleet, onSend?: () => void): () => void {
  let [sent, open] = [0, 0]
  const timer = setInterval(() => {
    if (open === MOST_AT_ONCE) return
    if (++sent === REQUESTS) clearInterval(timer)
    open++
    onSend?.()
    void fetch(`${edges[Math.floor(Math.random() * edges.length)]?.directUrl}${demoPath(Math.random)}`)
      .then((response) => response.arrayBuffer())
      .catch(ignore)
      .finally(() => open--)
  }, INTERVAL_MS)
  return () => clearInterval(timer)
}
