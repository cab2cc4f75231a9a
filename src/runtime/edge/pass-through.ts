import { fromStream } from '../../core/body/body.ts'
import type { Hop } from '../../core/http/cache-status.ts'
import { codingFor } from '../../core/http/coding.ts'
import { forwardedHeaders, isRead } from '../../core/http/forwarding.ts'
import { ruledHeaders, unkeyedCookies, withMoreCookies } from '../../core/http/header-rules.ts'
import { type HeaderList, withHeader, without } from '../../core/http/headers.ts'
import { DEVICE_HEADER, deviceClassOf } from '../../core/http/negotiation.ts'
import type { Route } from '../../core/settings/rules.ts'
import { ignore, withDeadline } from '../../core/util/async.ts'
import { callWithFallback } from '../tier/fallback.ts'
import { admit, type OriginAccess, OVERLOADED, reportFailure } from '../tier/origin.ts'
import { toHeaders } from '../tier/raw-headers.ts'
import type { Context } from '../tier/request.ts'
import { type Answer, originFailure } from './answer.ts'
import { acceptEncodingOf, entityOf, readableBy } from './respond.ts'

export function isWebSocket({ headers }: Pick<Request, 'headers'>): boolean {
  return headers.get('upgrade')?.toLowerCase() === 'websocket'
}

/** A request that the cache looked at first. The origin must see it as it would have on a miss. */
export function isAfterLookup(hop: Hop | undefined): boolean {
  return hop?.detail === 'not-cacheable' || hop?.detail === 'internal-error'
}

function headersFor(request: Request, { origin, policy }: Route, hop: Hop): HeaderList {
  let headers = without(forwardedHeaders([...request.headers], request.url, origin), 'expect')
  if (isAfterLookup(hop))
    headers = withMoreCookies(ruledHeaders(headers, policy), unkeyedCookies(headers, policy))
  else if (policy.deviceClass) headers = withHeader(headers, DEVICE_HEADER, deviceClassOf(request.headers))
  headers = withHeader(headers, 'accept-encoding', codingFor(acceptEncodingOf(request)))
  return isWebSocket(request) ? [...headers, ['upgrade', 'websocket']] : headers
}

/** The client's own request, sent on without a lookup. An accepted WebSocket comes back as a Response. */
export async function passThrough(
  access: OriginAccess,
  request: Request,
  context: Context,
  hop: Hop,
): Promise<Answer | Response> {
  const { method, url } = request
  const body = isRead(method) ? null : request.body
  // An upload's pace is its client's, so a few slow ones must not take every place.
  const leave = body || isWebSocket(request) ? ignore : await admit(access, context, true)
  if (!leave) return originFailure({ timedOut: false, pause: OVERLOADED }, [hop])
  const abort = new AbortController()
  try {
    const headers = toHeaders(headersFor(request, access.route, hop), request.headers)
    const calling = callWithFallback(access, url, { method, headers, body, signal: abort.signal })
    // An upload takes as long as its client does.
    const { response, head: sent } = await (body
      ? calling
      : withDeadline(access.http.originTimeout, 'the origin', calling))
    const { webSocket } = response
    if (webSocket)
      return new Response(null, {
        status: 101,
        headers: toHeaders(sent.headers, response.headers),
        webSocket,
      })
    if (method !== 'HEAD') access.count('origin_bytes', sent.size ?? 0)
    const entity = readableBy(request, entityOf(sent, fromStream(response.body)))
    return { head: entity.head, body: entity.open(), raw: response.headers, source: 'bypass', trail: [hop] }
  } catch (error) {
    abort.abort()
    return originFailure(reportFailure(access, error), [hop])
  } finally {
    leave()
  }
}
