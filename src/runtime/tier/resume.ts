import { type Body, type BodyStream, cut, discard, fromStream, streamOf } from '../../core/body/body.ts'
import type { Head } from '../../core/http/copy.ts'
import { headerOf, withHeader } from '../../core/http/headers.ts'
import { formatRange, parseContentRange, type Span } from '../../core/http/range.ts'
import { mayDifferForOthers } from '../../core/http/status.ts'
import { strongValidator } from '../../core/http/validation.ts'
import { withDeadline } from '../../core/util/async.ts'
import { callOrigin, headOf, type OriginAccess } from './origin.ts'
import { type CacheRequest, type Reply, sentForm } from './request.ts'
import { OriginCutError } from './wire.ts'

export class ChangedError extends Error {}

/** Servers behind one name may each have their own validator for a file, so the right one gets a few chances. */
const ATTEMPTS = 8

function totalOf(head: Head): number | undefined {
  return head.slice?.total ?? parseContentRange(headerOf(head.headers, 'content-range'))?.total ?? head.size
}

/** More bytes of a body that is already being sent. It throws unless they are provably of the same version. */
export async function fetchPart(
  access: OriginAccess,
  request: CacheRequest,
  of: Head,
  span: Span,
): Promise<{ body: Body; attempts: number }> {
  const validator = strongValidator(of.headers, Date.now())
  if (validator === undefined) throw new Error('the rest of the body cannot be told from another version')
  const coding = headerOf(of.headers, 'content-encoding')
  const sent = sentForm(request)
  const headers = withHeader(sent.headers, 'accept-encoding', coding ?? 'identity')
  // A body of unknown length is fetched anew, and what was sent is skipped.
  const hasEnd = Number.isFinite(span.end)
  if (hasEnd) headers.push(['range', formatRange(span)], ['if-range', validator])
  for (let attempts = 1; attempts <= ATTEMPTS; attempts++) {
    const calling = callOrigin(access, sent.url, { headers })
    const response = await withDeadline(access.http.originTimeout, 'the origin', calling)
    const head = headOf(response, access.route)
    const body = fromStream(response.body)
    const start = head.status === 200 ? 0 : parseContentRange(headerOf(head.headers, 'content-range'))?.start
    const isSame =
      strongValidator(head.headers, Date.now()) === validator &&
      headerOf(head.headers, 'content-encoding') === coding
    if (isSame && start !== undefined && start <= span.start) {
      access.count('origin_bytes', hasEnd ? span.end - start : (head.size ?? 0))
      const source = streamOf(body)
      const timed = {
        read: () =>
          withDeadline(access.http.originTimeout, 'the body', source.read()).catch((error) => {
            source.cancel()
            throw error
          }),
        cancel: () => source.cancel(),
      }
      return { body: cut(timed, { start: span.start - start, end: span.end - start }), attempts }
    }
    discard(body)
    const isAboutUs = mayDifferForOthers(head.status) && head.status !== 416
    if (isAboutUs) throw new Error(`the origin answered ${head.status} for the rest of the body`)
    if (start === undefined || totalOf(head) !== totalOf(of)) break
  }
  throw new ChangedError('the object changed while it was being sent')
}

function resuming(
  first: BodyStream,
  head: Head,
  size: number,
  request: CacheRequest,
  access: OriginAccess,
): BodyStream {
  const base = head.slice?.start ?? parseContentRange(headerOf(head.headers, 'content-range'))?.start ?? 0
  let source = first
  let offset = 0
  return {
    async read() {
      const chunk = await source.read().catch(async (error) => {
        if (source !== first || error instanceof OriginCutError) throw error
        if (offset === size) return undefined
        source = streamOf(
          (await fetchPart(access, request, head, { start: base + offset, end: base + size })).body,
        )
        return source.read()
      })
      offset += chunk?.length ?? 0
      return chunk
    },
    cancel: () => source.cancel(),
  }
}

/** If the shield goes away in the middle of a body, the rest comes from the origin. */
export function resumable<Kind extends Reply>(
  reply: Kind,
  request: CacheRequest,
  access: OriginAccess,
): Kind {
  if (reply.kind !== 'copy' && reply.kind !== 'private') return reply
  const head = reply.kind === 'copy' ? reply.copy : reply.head
  const { body } = reply
  if (!body || body instanceof Uint8Array || (head.status !== 200 && head.status !== 206)) return reply
  return { ...reply, body: resuming(body, head, head.size ?? Number.POSITIVE_INFINITY, request, access) }
}
