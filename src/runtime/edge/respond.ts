import { type Body, cut, discard, gather, toBodyInit } from '../../core/body/body.ts'
import { ISOLATE_BUDGET } from '../../core/body/budget.ts'
import { decode } from '../../core/body/decode.ts'
import { formatCacheStatus, type Hop } from '../../core/http/cache-status.ts'
import { decodedHeaders, decodersFor, forbidsTransform, varyingOnCoding } from '../../core/http/coding.ts'
import { type Head, hasBody } from '../../core/http/copy.ts'
import { type HeaderList, headerOf, withHeader } from '../../core/http/headers.ts'
import { formatContentRange, parseRange, resolveRange, type Span } from '../../core/http/range.ts'
import { withoutLongTags } from '../../core/http/tags.ts'
import {
  isNotModified,
  notModifiedHeaders,
  passesIfRange,
  strongValidator,
} from '../../core/http/validation.ts'
import { NO_BYTES } from '../../core/util/bytes.ts'
import { MiB } from '../../core/util/units.ts'
import { toHeaders } from '../tier/raw-headers.ts'

/** A range of a body that has to be decoded needs its decoded length, and so the whole of it in memory. */
const DECODED_RANGE_BYTES = 4 * MiB
const DECODED_RANGE_MS = 2000

/** A reply before it is fitted to one client's conditions, range and codings. */
export interface Entity {
  head: Head
  /** Called once at most, with a span only if `head.size` is known. */
  open(span?: Span): Body
  discard(): void
}

/** A reply fitted to its client. */
export interface Fitted {
  head: Head
  body: Body
  /** The origin's own headers, for the bytes in them that are not UTF-8. */
  raw?: Headers
}

export function entityOf(head: Head, body: Body): Entity {
  return { head, open: (span) => (span ? cut(body, span) : body), discard: () => discard(body) }
}

/** Cloudflare replaces the client's header with its own, and keeps the original in `cf`. */
export function acceptEncodingOf(request: Request): string | null {
  const cf = request.cf as IncomingRequestCfProperties | undefined
  return cf?.clientAcceptEncoding ?? request.headers.get('accept-encoding')
}

/** The entity in a coding that the client reads. */
export function readableBy(request: Request, entity: Entity): Entity {
  const { head } = entity
  if (headerOf(head.headers, 'content-encoding') === undefined) return entity
  const headers = varyingOnCoding(head.headers)
  const staysCoded = head.status === 206 || forbidsTransform(request.headers.get('cache-control'))
  const decoders = staysCoded ? [] : decodersFor(headers, acceptEncodingOf(request))
  if (decoders.length === 0) return { ...entity, head: { ...head, headers } }
  const plain = { ...head, headers: decodedHeaders(headers), size: undefined }
  return { ...entity, head: plain, open: () => decode(entity.open(), decoders) }
}

function fitRange(request: Request, entity: Entity, now: number): Fitted {
  const { head } = entity
  // A server that compresses as it sends gives no range of the result, and drops Accept-Ranges to say so.
  const takesRanges =
    headerOf(head.headers, 'content-encoding') === undefined ||
    headerOf(head.headers, 'accept-ranges') === 'bytes' ||
    strongValidator(head.headers, now) !== undefined
  // A fallback origin's page of apology is no part of the file that the client has begun.
  const isWhole = head.status === 200 && !head.fromFallbackOrigin
  const spec = isWhole && takesRanges ? parseRange(request.headers.get('range')) : undefined
  if (!spec || head.size === undefined || !passesIfRange(request.headers, head.headers, now)) {
    return { head, body: entity.open() }
  }
  const span = resolveRange(spec, head.size)
  const contentRange = formatContentRange(span, head.size)
  if (span) {
    const headers = withHeader(head.headers, 'content-range', contentRange)
    const size = span.end - span.start
    return {
      head: { status: 206, statusText: 'Partial Content', headers, size },
      body: entity.open(span),
    }
  }
  entity.discard()
  const headers: HeaderList = [['content-range', contentRange]]
  return { head: { status: 416, statusText: 'Range Not Satisfiable', headers, size: 0 }, body: NO_BYTES }
}

async function fitRangeOfUnknownLength(request: Request, entity: Entity, now: number): Promise<Fitted> {
  const owner = Symbol()
  // The pieces and their join are both in memory for a moment.
  if (!ISOLATE_BUDGET.claim(owner, 2 * DECODED_RANGE_BYTES, now))
    return { head: entity.head, body: entity.open() }
  const gathering = gather(entity.open(), DECODED_RANGE_BYTES, DECODED_RANGE_MS)
  const body = await gathering.finally(() => ISOLATE_BUDGET.release(owner))
  const size = body instanceof Uint8Array ? body.length : undefined
  const fitted = fitRange(request, entityOf({ ...entity.head, size }, body), now)
  return fitted.body instanceof Uint8Array ? { ...fitted, body: fitted.body.slice() } : fitted
}

/** Answers the client's own conditions and range from a whole reply. */
export function fit(request: Request, stored: Entity, now: number): Fitted | Promise<Fitted> {
  const entity = readableBy(request, stored)
  const { head } = entity
  if (isNotModified(request.headers, head, now)) {
    entity.discard()
    const headers = notModifiedHeaders(head.headers)
    return { head: { status: 304, statusText: 'Not Modified', headers }, body: NO_BYTES }
  }
  if (request.method === 'HEAD') {
    entity.discard()
    return { head, body: NO_BYTES }
  }
  const needsLength = head.size === undefined && head.status === 200 && request.headers.has('range')
  return needsLength ? fitRangeOfUnknownLength(request, entity, now) : fitRange(request, entity, now)
}

export function initOf(head: Head, trail: readonly Hop[], raw?: Headers): ResponseInit {
  const headers = toHeaders(withoutLongTags(head.headers), raw)
  headers.append('cache-status', formatCacheStatus(trail))
  // The runtime cannot send a status outside the range that HTTP defines.
  const status = head.status <= 599 ? head.status : 502
  return { status, statusText: head.statusText, headers, encodeBody: 'manual' }
}

export function toResponse(method: string, { head, body, raw }: Fitted, trail: Hop[]): Response {
  if (method !== 'HEAD' && hasBody(head.status)) {
    return new Response(toBodyInit(body, head.size), initOf(head, trail, raw))
  }
  discard(body)
  const isSized = hasBody(head.status) && head.size !== undefined
  const headers: HeaderList = isSized
    ? [...head.headers, ['content-length', String(head.size)]]
    : head.headers
  return new Response(null, initOf({ ...head, headers }, trail, raw))
}
