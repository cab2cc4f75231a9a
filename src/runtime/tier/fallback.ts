import type { Head } from '../../core/http/copy.ts'
import { isRead, ZONE } from '../../core/http/forwarding.ts'
import { type HeaderList, headerOf, without } from '../../core/http/headers.ts'
import { type OriginError, originErrorOf } from '../../core/http/reuse.ts'
import { DeadlineError, ignore, withDeadline } from '../../core/util/async.ts'
import { covers } from './decisions.ts'
import { EdgeLostError } from './edge-fetch.ts'
import { callOrigin, fallbackAccess, headOf, type OriginAccess, reportFailure } from './origin.ts'
import type { CacheRequest } from './request.ts'
import { Silences } from './silences.ts'

export interface Called {
  response: Response
  head: Head
}

/** One server's validators say nothing of another's bodies, so they pass in neither direction. */
const VALIDATORS = ['etag', 'last-modified']
const CONDITIONS = ['if-none-match', 'if-modified-since']

const silences = new Silences()

async function call(access: OriginAccess, url: string, init: RequestInit): Promise<Called> {
  const response = await callOrigin(access, url, init)
  return { response, head: headOf(response, access.route) }
}

function release(called: Called | undefined): void {
  called?.response.body?.cancel().catch(ignore)
}

async function callBriefly(access: OriginAccess, url: string, init: RequestInit): Promise<Called> {
  const { origin, policy } = access.route
  const site = `${origin} ${new URL(url).host}`
  const abort = new AbortController()
  const signal = AbortSignal.any([abort.signal, ...(init.signal ? [init.signal] : [])])
  const calling = call(access, url, { ...init, signal })
  // The fallback must have time of its own before the whole fetch is given up.
  const usual = Math.min(policy.fallbackAfter, access.http.originTimeout / 2)
  try {
    const called = await withDeadline(silences.patience(site, usual, Date.now()), 'the origin', calling)
    silences.answered(site)
    return called
  } catch (error) {
    if (error instanceof DeadlineError) silences.silent(site, new URL(url).pathname, Date.now())
    abort.abort()
    calling.then(release, ignore)
    throw error
  }
}

function headersForFallback({ route }: OriginAccess, url: string, init: RequestInit): HeaderList {
  const given: HeaderList = [...new Headers(init.headers)]
  const isConditionalRange = given.some(([name]) => name === 'if-range')
  const headers = without(given, ...CONDITIONS, ...(isConditionalRange ? ['range', 'if-range'] : []))
  return route.origin === ZONE ? [...headers, ['x-forwarded-host', new URL(url).host]] : headers
}

/**
 * Calls the origin, and if it is down for a reader, the rules' `fallbackOrigin`. That may give a page of apology,
 * so a stale copy comes first, and no refresh or warming turns to it.
 */
export async function callWithFallback(
  access: OriginAccess,
  url: string,
  init: RequestInit,
  { fallback: staleFor, background }: Pick<CacheRequest, 'fallback' | 'background'> = {},
): Promise<Called> {
  const second = fallbackAccess(access)
  if (!second || background || !isRead(init.method ?? 'GET')) return call(access, url, init)
  const trying = staleFor ? call(access, url, init) : callBriefly(access, url, init)
  const first = await trying.catch((error) => {
    if (staleFor || error instanceof EdgeLostError) throw error
    reportFailure(access, error)
    return undefined
  })
  const outage: OriginError | undefined = first ? originErrorOf(first.head.status) : 'unreachable'
  // A 500 or a 429 may be one request's own doing, and shows that the origin is up.
  if (!outage || (first && first.head.status <= 500)) return trying
  const asksForPause = first?.head.status === 503 && headerOf(first.head.headers, 'retry-after') !== undefined
  if (covers(staleFor, asksForPause ? 'unreachable' : outage)) return trying
  const headers = headersForFallback(access, url, init)
  const other = await call(second, url, { ...init, headers }).catch(
    (error) => void reportFailure(second, error),
  )
  if (!other) return trying
  release(first)
  const { response, head } = other
  return {
    response,
    head: { ...head, headers: without(head.headers, ...VALIDATORS), fromFallbackOrigin: outage },
  }
}
