import { isRead, ZONE } from '../../core/http/forwarding.ts'
import { messageOf } from '../../core/util/errors.ts'
import { deployedOrigin } from '../rpc/included.ts'
import type { Context } from '../tier/request.ts'
import { mayCarryToken, type Secrets, withoutToken } from './token.ts'

export function isOnRoute(variable: unknown): boolean {
  return deployedOrigin(variable) === ZONE
}

/** On a route the site works without us, so an exception of ours sends the request there as it came. */
export function failingOpen(
  request: Request,
  secrets: Secrets,
  context: Context & { passThroughOnException?(): void },
  handle: () => Response | Promise<Response>,
): Response | Promise<Response> {
  // This covers what cannot be caught here. The runtime sends the request again just as it is.
  if (isRead(request.method) && !mayCarryToken(request)) context.passThroughOnException?.()
  const passOn = async (error: unknown, hasBegun = true): Promise<Response> => {
    console.error(`shoal: an exception: ${messageOf(error)}`)
    // The origin may have had a write already, and must not get it twice.
    if (hasBegun && !isRead(request.method))
      return new Response('The request failed on its way.\n', { status: 502 })
    return fetch(await withoutToken(request, secrets))
  }
  try {
    const response = handle()
    return response instanceof Response ? response : response.catch(passOn)
  } catch (error) {
    return passOn(error, false)
  }
}
