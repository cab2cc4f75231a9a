import { parseCacheControl } from '../../core/http/cache-control.ts'
import { dependsOnChange, mayDependOnUnseenChange, type SharingPolicy } from '../../core/http/sharing.ts'
import { withHeaders, withTrueCoding } from './hook-bodies.ts'
import { hooks, type OriginHookContext, runOnRequest, runOnResponse } from './hooks.ts'

export function hasOriginHooks(): boolean {
  return hooks.onOriginRequest !== undefined || hooks.onOriginResponse !== undefined
}

function forbidsStoring(headers: Headers): boolean {
  const directives = parseCacheControl(headers.get('cache-control'))
  return directives.has('private') || directives.has('no-store')
}

export async function withOriginHooks(
  request: Request,
  context: OriginHookContext<unknown>,
  policy: SharingPolicy,
  call: (request: Request) => Promise<Response>,
): Promise<Response> {
  const { onOriginRequest, onOriginResponse } = hooks
  let last = { sent: request, isOwnReply: false, hasFailed: false }
  let wasForbidden = true
  const answer = async (given: Request): Promise<Response> => {
    if (!onOriginRequest) return call(given)
    const own = new Request(given)
    const { outcome, hasFailed } = await runOnRequest('onOriginRequest', own, async () => {
      const result = await onOriginRequest(own, context)
      return result instanceof Response && result.status !== 101 ? withTrueCoding(result) : result
    })
    const isOwnReply = outcome instanceof Response
    last = { sent: isOwnReply ? own : outcome, isOwnReply, hasFailed }
    return isOwnReply ? outcome : call(outcome)
  }
  const response = await (onOriginResponse
    ? runOnResponse('onOriginResponse', request, answer, (shown) => {
        wasForbidden = forbidsStoring(shown.headers)
        // The second hook could otherwise give the first one's failure a lifetime.
        return last.hasFailed ? undefined : onOriginResponse(shown, { ...context, request })
      })
    : answer(request))
  if (response.status === 101) return response
  const head = { status: response.status, statusText: '', headers: [...response.headers] }
  const before = [...request.headers]
  const isPrivate =
    // The origin's CDN-Cache-Control would outrank the hook's word.
    (!wasForbidden && forbidsStoring(response.headers) && response.headers.has('cdn-cache-control')) ||
    dependsOnChange(head, before, [...last.sent.headers], policy) ||
    (last.isOwnReply && mayDependOnUnseenChange(head, before, policy))
  if (!isPrivate) return response
  const headers = new Headers(response.headers)
  headers.set('cdn-cache-control', 'private')
  return withHeaders(response, headers)
}
