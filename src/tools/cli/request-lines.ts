import { isRead } from '../../core/http/forwarding.ts'
import type { SeenRequest } from '../fleet/fleet.ts'
import { inWords } from './reasons.ts'
import { printable } from './terminal.ts'
import { type Outcome, outcomeOf } from './trail.ts'

const LONGEST_PATH = 120
const VERDICTS = { hit: 'hit', stored: 'miss, stored', 'not-stored': 'not stored', bypass: 'not cached' }
const NOT_PURGED = 'not purged: it has no valid token, and its address is not in purge.from'
const OWN_REFUSALS = ['loop', 'unknown-host', 'path-escapes-origin', 'origin-busy']

function verdictOf({ kind, reason }: Outcome, status: number): string {
  if (kind === 'stored' && reason === 'stale') return 'miss: the copy had expired, or has no lifetime'
  const cause = reason ?? (kind === 'not-stored' && status >= 502 ? 'origin-failed' : undefined)
  return cause ? `${VERDICTS[kind]}: ${inWords(cause)}` : VERDICTS[kind]
}

/** Undefined for the dashboard's polling, and other reads of the admin routes. */
export function requestLine(seen: SeenRequest, adminPrefix: string): string | undefined {
  const { method, path, status, cacheStatus, ms } = seen
  if (isRead(method) && `${path}/`.startsWith(adminPrefix)) return undefined
  const outcome = outcomeOf(cacheStatus)
  // The runtime's own reply accepts a WebSocket, and has no Cache-Status.
  const source = OWN_REFUSALS.includes(outcome?.reason ?? '') ? undefined : outcome?.source
  const shown = path.length > LONGEST_PATH ? `${path.slice(0, LONGEST_PATH - 1)}…` : path
  const cells = [
    `${method} ${shown}`.padEnd(36),
    status,
    (source ?? (status === 101 ? 'origin' : 'Worker')).padEnd(14),
    `${ms} ms`.padStart(7),
    outcome ? (method === 'PURGE' ? NOT_PURGED : verdictOf(outcome, status)) : '',
  ]
  return printable(cells.join('  ').trimEnd())
}
