import type { Fetched } from '../../core/api/probe.ts'
import { forwardedHeaders, sharedHeaders } from '../../core/http/forwarding.ts'
import { routeFor } from '../../core/settings/rules.ts'
import type { Settings } from '../../core/settings/settings.ts'
import type { Count } from '../../core/stats/counters.ts'
import { ignore, withDeadline } from '../../core/util/async.ts'
import { messageOf } from '../../core/util/errors.ts'
import { callOrigin, operatorAccess } from '../tier/origin.ts'

export const PROBE_TIMEOUT_MS = 15_000
const TELLING_HEADERS = /^(content-type|age|x-varnish|(.+-)?cache(-status)?)$/

/** Fetches a page from its configured origin as a miss would, and stores nothing. An edge runs it too. */
export async function probeOrigin(
  env: object,
  settings: Settings,
  count: Count,
  url: string,
): Promise<Fetched> {
  const route = routeFor(settings, url)
  if (typeof route === 'string') return { error: 'no origin is set for this URL' }
  const access = operatorAccess(env, route, settings, count)
  const sent = sharedHeaders(forwardedHeaders([['user-agent', 'shoal-doctor']], route.url, route.origin))
  const abort = new AbortController()
  const startedAt = Date.now()
  try {
    const calling = callOrigin(access, route.url, { headers: sent, signal: abort.signal })
    const timeout = Math.min(PROBE_TIMEOUT_MS, settings.http.originTimeout)
    const { status, headers, body } = await withDeadline(timeout, 'the origin', calling)
    const ms = Date.now() - startedAt
    void body?.cancel().catch(ignore)
    const telling = [...headers].filter(([name]) => TELLING_HEADERS.test(name))
    return { startedAt, ms, status, headers: Object.fromEntries(telling) }
  } catch (error) {
    abort.abort()
    return { error: messageOf(error) }
  }
}
