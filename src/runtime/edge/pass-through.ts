import { fromStream } from '../../core/body/body.ts'
import type { Hop } from '../../core/http/cache-status.ts'
import { codingFor } from '../../core/http/coding.ts'
import { forwardedHeaders } from '../../core/http/forwarding.ts'
import { type HeaderList, withHeader, without } from '../../core/http/headers.ts'
import { withDeadline } from '../../core/util/async.ts'
import { callOrigin, headOf, type OriginAccess, reportFailure } from '../tier/origin.ts'
import { type Answer, originFailure } from './answer.ts'
import { toHeaders } from './raw-headers.ts'
import { acceptEncodingOf, entityOf, readableBy } from './respond.ts'

export function isWebSocket(request: Request): boolean {
  return request.headers.get('upgrade')?.toLowerCase() === 'websocket'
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
  hop: Hop,
): Promise<Answer | Response> {
  const { method, url } = request
  const body = method === 'GET' || method === 'HEAD' ? null : request.body
  const abort = new AbortController()
  try {
    const headers = toHeaders(headersFor(request, access.route.origin), request.headers)
    const calling = callOrigin(access, url, { method, headers, body, signal: abort.signal })
    // An upload takes as long as its client does.
    const response = await (body ? calling : withDeadline(access.timeoutMs, 'the origin', calling))
    if (response.webSocket) return response
    const sent = headOf(response, access.route)
    if (method !== 'HEAD') access.count('origin_bytes', sent.size ?? 0)
    const entity = readableBy(request, entityOf(sent, fromStream(response.body)))
    return { head: entity.head, body: entity.open(), raw: response.headers, source: 'bypass', trail: [hop] }
  } catch (error) {
    abort.abort()
    return originFailure(reportFailure(access, error).timedOut, [hop])
  }
}
