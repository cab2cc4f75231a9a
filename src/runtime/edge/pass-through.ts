import { fromStream } from '../../core/body/body.ts'
import type { Hop } from '../../core/http/cache-status.ts'
import { codingFor } from '../../core/http/coding.ts'
import { forwardedHeaders, isRead } from '../../core/http/forwarding.ts'
import { type HeaderList, withHeader, without } from '../../core/http/headers.ts'
import { ignore, withDeadline } from '../../core/util/async.ts'
import { admit, callOrigin, headOf, type OriginAccess, OVERLOADED, reportFailure } from '../tier/origin.ts'
import type { Context } from '../tier/request.ts'
import { type Answer, originFailure } from './answer.ts'
import { toHeaders } from './raw-headers.ts'
import { acceptEncodingOf, entityOf, readableBy } from './respond.ts'

export function isWebSocket({ headers }: Pick<Request, 'headers'>): boolean {
  return headers.get('upgrade')?.toLowerCase() === 'websocket'
}

function headersFor(request: Request, origin: string): HeaderList {
  const forwarded = without(forwardedHeaders([...request.headers], request.url, origin), 'expect')
  const headers = withHeader(forwarded, 'accept-encoding', codingFor(acceptEncodingOf(request)))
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
    const headers = toHeaders(headersFor(request, access.route.origin), request.headers)
    const calling = callOrigin(access, url, { method, headers, body, signal: abort.signal })
    // An upload takes as long as its client does.
    const response = await (body ? calling : withDeadline(access.http.originTimeout, 'the origin', calling))
    const sent = headOf(response, access.route)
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
