import { discard, metered } from '../../core/body/body.ts'
import { clientHeaders, sparingDroppedCookies } from '../../core/http/client-headers.ts'
import type { Copy, Head } from '../../core/http/copy.ts'
import { isRead } from '../../core/http/forwarding.ts'
import { MissingSecretError } from '../../core/http/header-rules.ts'
import type { HeaderList } from '../../core/http/headers.ts'
import type { Policy } from '../../core/settings/policy.ts'
import type { Source } from '../../core/stats/counters.ts'
import { missReasonOf } from '../../core/stats/misses.ts'
import { ownError } from '../tier/hooks.ts'
import type { Answer } from './answer.ts'
import type { Parts } from './parts.ts'
import { isAfterLookup } from './pass-through.ts'
import { toResponse } from './respond.ts'

const NOT_HITS = new Set<Source>(['origin', 'collapsed', 'bypass', 'error'])

/** How a request went, beside its answer. */
interface Circumstances {
  /** Absent for a URL with no route. */
  policy: Policy | undefined
  purgesChecked: boolean
  ms: number
}

/** A reply's headers after the rules, or the error to send if a secret for them is missing. */
export function headersToSend(
  { env }: Parts,
  head: Head,
  copy: Copy | undefined,
  policy: Policy | undefined,
): HeaderList | Response {
  try {
    return policy ? clientHeaders(head, copy, policy, env, Date.now()) : head.headers
  } catch (error) {
    if (error instanceof MissingSecretError) return ownError('A secret is missing.', error)
    throw error
  }
}

/** Counts an answer, and makes it a Response. */
export function send(
  parts: Parts,
  request: Request,
  answer: Answer,
  { policy, purgesChecked, ms }: Circumstances,
): Response {
  const { reporter } = parts
  const { head, source, trail, more = [] } = answer
  let { body } = answer
  const own = trail.at(-1)
  let given = [...head.headers, ...more]
  if (policy && (source !== 'bypass' || isAfterLookup(own)))
    given = sparingDroppedCookies({ ...head, headers: given }, request.headers, policy.cookies)
  const headers = headersToSend(parts, { ...head, headers: given }, answer.copy, policy)
  if (headers instanceof Response) {
    discard(body)
    return headers
  }
  if (own && (answer.copy ?? head).fromFallbackOrigin) own.detail = 'fallback-origin'
  if (NOT_HITS.has(source) && isRead(request.method))
    reporter.missed(request.url, missReasonOf(trail, answer.copy))
  if (!purgesChecked && own && (source !== 'bypass' || own.detail === 'purges-unchecked')) {
    // A negative ttl still shows that a stored copy is stale.
    if (own.ttl !== undefined || !own.detail) own.detail = 'purges-unchecked'
    reporter.count('purges_unchecked')
  }
  const size = request.method === 'HEAD' ? 0 : head.size
  if (size === undefined && !(body instanceof Uint8Array) && source !== 'bypass') {
    body = metered(body, (bytes) => reporter.count(`bytes:${source}`, bytes))
  }
  reporter.served(request.url, source, head.status, size ?? 0, ms)
  return toResponse(request.method, { head: { ...head, headers }, body, raw: answer.raw }, trail)
}
