import type { Head } from '../../core/http/copy.ts'
import { isRead, ZONE } from '../../core/http/forwarding.ts'
import { type HeaderList, without } from '../../core/http/headers.ts'
import { type OriginError, originErrorOf } from '../../core/http/reuse.ts'
import { ignore, withDeadline } from '../../core/util/async.ts'
import { covers } from './decisions.ts'
import { EdgeLostError } from './edge-fetch.ts'
import { callOrigin, fallbackAccess, headOf, type OriginAccess, reportFailure } from './origin.ts'

export interface Called {
  response: Response
  head: Head
  isFallback?: boolean
}

/** One server's validators say nothing of another's bodies, so they pass in neither direction. */
const VALIDATORS = ['etag', 'last-modified']
const CONDITIONS = ['if-none-match', 'if-modified-since']

async function call(access: OriginAccess, url: string, init: RequestInit): Promise<Called> {
  const response = await callOrigin(access, url, init)
  return { response, head: headOf(response, access.route) }
}

function release(called: Called | undefined): void {
  called?.response.body?.cancel().catch(ignore)
}

/** A 500 or a 429 may be one request's own doing, and shows that the origin is up. */
function outageIn({ status }: Head): OriginError | undefined {
  return status > 500 ? originErrorOf(status) : undefined
}

async function callBriefly(access: OriginAccess, url: string, init: RequestInit): Promise<Called> {
  const abort = new AbortController()
  const signal = AbortSignal.any([abort.signal, ...(init.signal ? [init.signal] : [])])
  const calling = call(access, url, { ...init, signal })
  // The fallback must have time of its own before the whole fetch is given up.
  const patience = Math.min(access.route.policy.fallbackAfter, access.http.originTimeout / 2)
  return withDeadline(patience, 'the origin', calling).catch((error) => {
    abort.abort()
    calling.then(release, ignore)
    throw error
  })
}

async function callFallback(
  usual: OriginAccess,
  access: OriginAccess,
  url: string,
  init: RequestInit,
): Promise<Called> {
  const given: HeaderList = [...new Headers(init.headers)]
  const isConditionalRange = given.some(([name]) => name === 'if-range')
  const headers = without(given, ...CONDITIONS, ...(isConditionalRange ? ['range', 'if-range'] : []))
  if (usual.route.origin === ZONE) headers.push(['x-forwarded-host', new URL(url).host])
  const { response, head } = await call(access, url, { ...init, headers })
  return { response, head: { ...head, headers: without(head.headers, ...VALIDATORS) }, isFallback: true }
}

/**
 * Calls the origin, and if it is down for a read, the rules' `fallbackOrigin`. `staleFor` is the worst error for
 * which there is a stale copy, which is better than the fallback's own error.
 */
export async function callWithFallback(
  access: OriginAccess,
  url: string,
  init: RequestInit,
  staleFor?: OriginError,
): Promise<Called> {
  const second = fallbackAccess(access)
  if (!second || !isRead(init.method ?? 'GET')) return call(access, url, init)
  const trying = callBriefly(access, url, init)
  const first = await trying.catch((error) => {
    if (error instanceof EdgeLostError) throw error
    reportFailure(access, error)
    return undefined
  })
  const outage = first ? outageIn(first.head) : 'unreachable'
  if (!outage) return trying
  const other = await callFallback(access, second, url, init).catch(
    (error) => void reportFailure(second, error),
  )
  const isBetter = other && (other.head.status < 400 || !covers(staleFor, outage))
  release(isBetter ? first : other)
  return isBetter ? other : trying
}
