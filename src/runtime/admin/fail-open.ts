import { ZONE } from '../../core/http/forwarding.ts'
import { messageOf } from '../../core/util/errors.ts'
import { deployedOrigin } from '../rpc/included.ts'
import type { Context } from '../tier/request.ts'
import { withoutToken } from './token.ts'

export function isOnRoute(variable: unknown): boolean {
  return deployedOrigin(variable) === ZONE
}

/** On a route the site works without us, so an exception of ours sends the request there as it came. */
export function failingOpen(
  request: Request,
  adminToken: string | undefined,
  context: Context & { passThroughOnException?(): void },
  handle: () => Response | Promise<Response>,
): Response | Promise<Response> {
  // This covers what cannot be caught here.
  context.passThroughOnException?.()
  const passOn = (error: unknown, hasBegun = true): Promise<Response> => {
    // The origin may have had it already, and must not get it twice.
    if (request.bodyUsed || (hasBegun && request.method !== 'GET' && request.method !== 'HEAD')) throw error
    console.error(`shoal: the request goes to the origin after an exception: ${messageOf(error)}`)
    return withoutToken(request, adminToken).then((safe) => fetch(safe))
  }
  try {
    const response = handle()
    return response instanceof Response ? response : response.catch(passOn)
  } catch (error) {
    return passOn(error, false)
  }
}
