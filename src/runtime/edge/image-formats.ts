import { acceptedTypes, acceptFor } from '../../core/http/negotiation.ts'
import { ignore } from '../../core/util/async.ts'

type Answer = (request: Request) => Response | Promise<Response>

/**
 * An origin that makes only WebP gives it whether or not AVIF is on offer. So a client that takes some of the
 * formats first tries the copy of those that take all, and each format costs the origin one fetch.
 */
export function inSharedFormat(
  request: Request,
  types: string[],
  answer: Answer,
): Response | Promise<Response> {
  const own = acceptedTypes(request.headers.get('accept'), types)
  const takesSome = own.length > 0 && own.length < types.length
  if (!takesSome || request.method !== 'GET' || !types.every((type) => type.startsWith('image/')))
    return answer(request)
  const wide = new Request(request)
  wide.headers.set('accept', acceptFor(types))
  return Promise.resolve(answer(wide)).then((response) => {
    const type = response.headers.get('content-type')?.split(';', 1)[0]?.trim().toLowerCase() ?? ''
    if (own.includes(type) || !types.includes(type)) return response
    response.body?.cancel().catch(ignore)
    return answer(request)
  })
}
