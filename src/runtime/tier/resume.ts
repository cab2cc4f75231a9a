import { type Body, type BodyStream, cut, discard, fromStream, streamOf } from '../../core/body/body.ts'
import type { Head } from '../../core/http/copy.ts'
import { headerOf, withHeader } from '../../core/http/headers.ts'
import { formatRange, parseContentRange, type Span } from '../../core/http/range.ts'
import { strongValidator } from '../../core/http/validation.ts'
import { withDeadline } from '../../core/util/async.ts'
import { mayDifferForOthers } from './marks.ts'
import { callOrigin, headOf, type OriginAccess } from './origin.ts'
import type { CacheRequest, Reply } from './request.ts'
import { OriginCutError } from './wire.ts'

export class ChangedError extends Error {}

/** More bytes of a body that is already being sent. It throws unless they are provably of the same version. */
export async function fetchPart(
  access: OriginAccess,
  request: CacheRequest,
  of: Head,
  span: Span,
): Promise<Body> {
  const validator = strongValidator(of.headers, Date.now())
  if (validator === undefined) throw new Error('the rest of the body cannot be told from another version')
  const coding = headerOf(of.headers, 'content-encoding')
  const headers = withHeader(request.headers, 'accept-encoding', coding ?? 'identity')
  // A body of unknown length is fetched anew, and what was sent is skipped.
  const hasEnd = Number.isFinite(span.end)
  if (hasEnd) headers.push(['range', formatRange(span)], ['if-range', validator])
  const response = await withDeadline(
    access.timeoutMs,
    'the origin',
    callOrigin(access, request.url, { headers }),
  )
  const head = headOf(response, access.route)
  const body = fromStream(response.body)
  const start = head.status === 200 ? 0 : parseContentRange(headerOf(head.headers, 'content-range'))?.start
  const isSame =
    strongValidator(head.headers, Date.now()) === validator &&
    headerOf(head.headers, 'content-encoding') === coding
  if (!isSame || start === undefined || start > span.start) {
    discard(body)
    const isAboutUs = mayDifferForOthers(head.status) && head.status !== 416
    if (isAboutUs) throw new Error(`the origin answered ${head.status} for the rest of the body`)
    throw new ChangedError('the object changed while it was being sent')
  }
  access.count('origin_bytes', hasEnd ? span.end - start : (head.size ?? 0))
  return cut(body, { start: span.start - start, end: span.end - start })
}

function resuming(
  first: BodyStream,
  head: Head,
  size: number,
  request: CacheRequest,
  access: OriginAccess,
): BodyStream {
  const base = head.slice?.start ?? 0
  let source = first
  let offset = 0
  return {
    async read() {
      const chunk = await source.read().catch(async (error) => {
        if (source !== first || error instanceof OriginCutError) throw error
        if (offset === size) return undefined
        source = streamOf(await fetchPart(access, request, head, { start: base + offset, end: base + size }))
        return source.read()
      })
      offset += chunk?.length ?? 0
      return chunk
    },
    cancel: () => source.cancel(),
  }
}

/** If the shield goes away in the middle of a body, the rest comes from the origin. */
export function resumable(reply: Reply, request: CacheRequest, access: OriginAccess): Reply {
  if (reply.kind !== 'copy' && reply.kind !== 'private') return reply
  const head = reply.kind === 'copy' ? reply.copy : reply.head
  const { body } = reply
  if (!body || body instanceof Uint8Array || head.status !== 200) return reply
  return { ...reply, body: resuming(body, head, head.size ?? Number.POSITIVE_INFINITY, request, access) }
}
