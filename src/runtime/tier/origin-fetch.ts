import { type Body, discard, fromStream, gather, metered, SMALL_BODY_BYTES } from '../../core/body/body.ts'
import type { Head } from '../../core/http/copy.ts'
import type { HeaderList } from '../../core/http/headers.ts'
import { formatRange } from '../../core/http/range.ts'
import { type OriginFetch, toCopy } from '../../core/http/storability.ts'
import { conditionsFor } from '../../core/http/validation.ts'
import type { Policy } from '../../core/settings/policy.ts'
import type { Count } from '../../core/stats/counters.ts'
import { ignore, withDeadline } from '../../core/util/async.ts'
import { NO_BYTES } from '../../core/util/bytes.ts'
import { EdgeLostError, watched } from './edge-fetch.ts'
import { callWithFallback } from './fallback.ts'
import { admit, type OriginAccess, OVERLOADED, reportFailure } from './origin.ts'
import { judge } from './origin-reply.ts'
import type { Fetched } from './ports.ts'
import {
  type CacheRequest,
  type Context,
  discardReply,
  type Reply,
  requesterOf,
  sentForm,
} from './request.ts'

/** A small body that follows its headers this closely travels whole, and a cut in it can still be made good. */
const GATHER_MS = 20

type FromOrigin = Omit<Fetched, 'keep'>

function requestHeaders(request: CacheRequest): HeaderList {
  const { held, slice, cover } = request
  const range: HeaderList = slice ? (cover ?? [['range', formatRange(slice)]]) : []
  return [...sentForm(request).headers, ...(held ? conditionsFor(held) : []), ...range]
}

function fetchOf(request: CacheRequest, sentAt: number): OriginFetch {
  const { url, key, slice, seq } = request
  const times = { sentAt, receivedAt: Date.now() }
  return {
    url,
    key: slice?.of ?? key,
    seq,
    requester: requesterOf(request),
    bodyId: crypto.randomUUID(),
    unkeyed: request.unkeyed,
    ...times,
  }
}

function counted(body: Body, size: number | undefined, count: Count): Body {
  if (size === undefined && !(body instanceof Uint8Array)) {
    return metered(body, (bytes) => count('origin_bytes', bytes))
  }
  count('origin_bytes', size ?? 0)
  return body
}

async function receive(
  response: Response,
  head: Head,
  isEndless: boolean,
  { count, through }: OriginAccess,
): Promise<{ body: Body; size?: number }> {
  const stream = counted(watched(fromStream(response.body), through?.edge), head.size, count)
  const isSmall = !isEndless && (head.size ?? 0) <= SMALL_BODY_BYTES
  const body = isSmall ? await gather(stream, SMALL_BODY_BYTES, GATHER_MS) : stream
  const size = body instanceof Uint8Array ? body.length : head.size
  if (size !== (head.size ?? size)) throw new Error(`the body is not of the ${head.size} bytes announced`)
  return { body, size }
}

/** A GET could use up a one-time link, so a HEAD goes as it is. Undefined if the object is worth fetching. */
async function probe(
  access: OriginAccess,
  request: CacheRequest,
  signal: AbortSignal,
): Promise<Reply | undefined> {
  const sentAt = Date.now()
  const { url, headers } = sentForm(request)
  const { head } = await callWithFallback(access, url, { method: 'HEAD', headers, signal }, request)
  const copy = toCopy(head, fetchOf(request, sentAt), access.route.policy)
  if (typeof copy !== 'string' && copy.lifetime > 0) return undefined
  const refusal = typeof copy === 'string' ? copy : 'no-lifetime'
  return { kind: 'private', head, refusal, body: NO_BYTES, trail: [] }
}

async function get(access: OriginAccess, request: CacheRequest, signal: AbortSignal): Promise<FromOrigin> {
  const { route, http } = access
  const sentAt = Date.now()
  const init = { headers: requestHeaders(request), signal }
  const { response, head } = await callWithFallback(access, sentForm(request).url, init, request)
  let verdict = judge(head, request, fetchOf(request, sentAt), {
    ...route.policy,
    sliceSize: http.sliceSize,
  })
  if (verdict.kind === 'refetch') {
    const second = await get(access, verdict.request, signal)
    // A part that cannot be stored still serves its reader, if the origin allows no second fetch.
    if (head.status !== 206 || (second.reply.kind === 'copy' && second.reply.copy.status === 200)) {
      response.body?.cancel().catch(ignore)
      return second
    }
    discardReply(second.reply)
    verdict = { kind: 'pass', refusal: 'status' }
  }
  const personal = head.headers.filter(([name]) => name === 'set-cookie' || name === 'age')
  if (verdict.kind === 'renew') {
    discard(fromStream(response.body))
    return { reply: { kind: 'copy', copy: verdict.copy, personal, trail: [] } }
  }
  const expected = verdict.kind === 'store' ? verdict.copy : head
  const { body, size } = await receive(
    response,
    expected,
    verdict.kind === 'pass' && verdict.refusal === 'stream',
    access,
  )
  if (verdict.kind === 'store' && (verdict.copy.slice || (size ?? 0) <= route.policy.maxObjectSize)) {
    return { reply: { kind: 'copy', copy: { ...verdict.copy, size }, body, personal, trail: [] } }
  }
  const { refusal, firstSlice } =
    verdict.kind === 'pass' ? verdict : { refusal: 'too-large' as const, firstSlice: undefined }
  return {
    reply: { kind: 'private', head: { ...head, size }, refusal, body, raw: response.headers, trail: [] },
    firstSlice,
  }
}

/** A 304 is of no use if the copy could not be shared for this request, say because of its cookie. */
function withUsableCopy(request: CacheRequest, policy: Policy): CacheRequest {
  const { held } = request
  const isUsable =
    held &&
    policy.revalidate !== false &&
    typeof toCopy(held, fetchOf(request, Date.now()), policy) !== 'string'
  return isUsable ? request : { ...request, held: undefined }
}

async function probeAndGet(
  access: OriginAccess,
  request: CacheRequest,
  signal: AbortSignal,
): Promise<FromOrigin> {
  const reply = request.headOnly && !request.held ? await probe(access, request, signal) : undefined
  return reply ? { reply } : get(access, withUsableCopy(request, access.route.policy), signal)
}

/** Fetches or revalidates, and judges whether the reply may be shared. It never rejects. */
export async function fetchFromOrigin(
  access: OriginAccess,
  request: CacheRequest,
  context: Context,
): Promise<FromOrigin> {
  // A request that has a stale copy leaves the queue to those that have none.
  const leave = await admit(access, context, request.fallback === undefined)
  if (!leave) return { reply: { kind: 'failure', timedOut: false, pause: OVERLOADED, trail: [] } }
  const abort = new AbortController()
  try {
    return await withDeadline(
      access.http.originTimeout,
      'the origin',
      probeAndGet(access, request, abort.signal),
    )
  } catch (error) {
    abort.abort()
    // Those who wait choose a new leader, with an edge of its own.
    if (error instanceof EdgeLostError) return { reply: { kind: 'absent', trail: [] } }
    return { reply: { kind: 'failure', ...reportFailure(access, error), trail: [] } }
  } finally {
    leave()
  }
}
