import { dependsOnChange, type SharingPolicy } from '../../core/http/sharing.ts'
import { withHeaders, withTrueCoding } from './hook-bodies.ts'
import { hooks, type OriginHookContext, runOnRequest, runOnResponse } from './hooks.ts'

export function hasOriginHooks(): boolean {
  return hooks.onOriginRequest !== undefined || hooks.onOriginResponse !== undefined
}

export async function withOriginHooks(
  request: Request,
  context: OriginHookContext<unknown>,
  policy: SharingPolicy,
  call: (request: Request) => Promise<Response>,
): Promise<Response> {
  const { onOriginRequest, onOriginResponse } = hooks
  let sent = request
  let hasFailed = false
  const answer = async (given: Request): Promise<Response> => {
    if (!onOriginRequest) return call(given)
    const result = await runOnRequest('onOriginRequest', new Request(given), async (own) => {
      const outcome = await onOriginRequest(own, context)
      return outcome instanceof Response && outcome.status !== 101 ? withTrueCoding(outcome) : outcome
    })
    hasFailed = result.hasFailed
    if (result.outcome instanceof Response) return result.outcome
    sent = result.outcome
    return call(sent)
  }
  // The second hook could otherwise give the first one's failure a lifetime.
  const response = await (onOriginResponse
    ? runOnResponse('onOriginResponse', request, answer, (shown) =>
        hasFailed ? undefined : onOriginResponse(shown, { ...context, request }),
      )
    : answer(request))
  const head = { status: response.status, statusText: '', headers: [...response.headers] }
  if (head.status === 101 || !dependsOnChange(head, [...request.headers], [...sent.headers], policy))
    return response
  const headers = new Headers(response.headers)
  headers.set('cdn-cache-control', 'private')
  return withHeaders(response, headers)
}
