import type { Env } from '../rpc/env.ts'
import { hooks, runOnRequest, runOnResponse } from '../tier/hooks.ts'
import type { Context } from '../tier/request.ts'

export function hasClientHooks(): boolean {
  return hooks.onClientRequest !== undefined || hooks.onClientResponse !== undefined
}

export async function withClientHooks(
  request: Request,
  env: Env,
  outer: Context,
  answer: (request: Request) => Response | Promise<Response>,
): Promise<Response> {
  const { onClientRequest, onClientResponse } = hooks
  const context = { env, waitUntil: (promise: Promise<unknown>) => outer.waitUntil(promise) }
  const result = onClientRequest
    ? (await runOnRequest('onClientRequest', new Request(request), (own) => onClientRequest(own, context)))
        .outcome
    : request
  if (result instanceof Response) return result
  // A request made from a URL has lost `cf`, which holds the codings that the client reads.
  const ready = result.cf ? result : new Request(result, { cf: request.cf })
  if (!onClientResponse) return answer(ready)
  return runOnResponse('onClientResponse', ready, answer, (response) =>
    onClientResponse(response, { ...context, request: ready }),
  )
}
