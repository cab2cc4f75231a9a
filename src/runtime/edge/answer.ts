import type { Hop } from '../../core/http/cache-status.ts'
import type { Copy } from '../../core/http/copy.ts'
import type { HeaderList } from '../../core/http/headers.ts'
import type { Source } from '../../core/stats/counters.ts'
import { toBytes } from '../../core/util/bytes.ts'
import type { Pause } from '../tier/request.ts'
import type { Fitted } from './respond.ts'

/** All that the edge needs to reply to a client and to count the request. */
export interface Answer extends Fitted {
  source: Source
  trail: Hop[]
  /** Headers that are this reply's alone. */
  more?: HeaderList
  /** The stored reply that it was made from. */
  copy?: Copy
}

const REASONS = {
  400: 'Bad Request',
  421: 'Misdirected Request',
  502: 'Bad Gateway',
  503: 'Service Unavailable',
  504: 'Gateway Timeout',
  508: 'Loop Detected',
} as const

/** A reply of Shoal's own. The message holds nothing that a client sent. */
export function refusal(status: keyof typeof REASONS, message: string, trail: Hop[]): Answer {
  const body = toBytes(`${message}\n`)
  const headers: HeaderList = [
    ['content-type', 'text/plain; charset=utf-8'],
    ['cache-control', 'no-store'],
  ]
  return {
    head: { status, statusText: REASONS[status], headers, size: body.length },
    body,
    source: 'error',
    trail,
  }
}

export function originFailure(
  { timedOut, pause }: { timedOut: boolean; pause?: Pause },
  trail: Hop[],
): Answer {
  if (pause) {
    const more: HeaderList = [['retry-after', String(Math.ceil(pause.ms / 1000))]]
    const explained = trail.map((hop) => (hop === trail.at(-1) ? { ...hop, detail: 'origin-busy' } : hop))
    return { ...refusal(503, 'The origin is busy.', explained), more }
  }
  if (timedOut) return refusal(504, 'The origin did not answer in time.', trail)
  // RFC 9111, 5.2.2.2: a copy that must be revalidated, and cannot be, gives a 504.
  return refusal(trail.some((hop) => hop.fwd === 'stale') ? 504 : 502, 'The origin cannot be reached.', trail)
}
