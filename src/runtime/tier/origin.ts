import { exports } from 'cloudflare:workers'
import { type Body, cut, discard, fromStream, gather, metered } from '../../core/body/body.ts'
import { type Copy, type Head, hasBody } from '../../core/http/copy.ts'
import { upstreamUrl } from '../../core/http/forwarding.ts'
import { type HeaderList, headerOf, withHeader, without } from '../../core/http/headers.ts'
import { publicHeaders } from '../../core/http/public-names.ts'
import { formatRange, parseContentRange } from '../../core/http/range.ts'
import { type OriginFetch, type Refusal, type StoragePolicy, toCopy } from '../../core/http/storability.ts'
import { conditionsFor, confirms, freshen } from '../../core/http/validation.ts'
import type { Route } from '../../core/settings/rules.ts'
import { BINDING_PREFIX } from '../../core/settings/values.ts'
import type { Count } from '../../core/stats/counters.ts'
import { DeadlineError, withDeadline } from '../../core/util/async.ts'
import { NO_BYTES } from '../../core/util/bytes.ts'
import { messageOf } from '../../core/util/errors.ts'
import { KiB } from '../../core/util/units.ts'
import { isSliceable, mayRefuseOurForm } from './marks.ts'
import { type CacheRequest, type Reply, requesterOf } from './request.ts'

/** A small body that follows its headers this closely travels whole, and a cut in it can still be made good. */
const GATHER_BYTES = 256 * KiB
const GATHER_MS = 20

export interface OriginAccess {
  /** Where a `binding:` origin is looked up. */
  env: object
  route: Route
  timeoutMs: number
  count: Count
}

function bindingNamed(env: object, name: string): Fetcher {
  const binding: unknown = Reflect.get(env, name) ?? Reflect.get(exports, name)
  if (!binding) throw new Error(`the origin ${name} is neither a service binding nor an exported entrypoint`)
  return binding as Fetcher
}

/** One request to the origin. Redirects are not followed, no body is decoded, and no other cache is used. */
export async function callOrigin(access: OriginAccess, url: string, init: RequestInit): Promise<Response> {
  const { origin } = access.route
  const options: RequestInit = { ...init, redirect: 'manual', encodeResponseBody: 'manual' }
  access.count('origin_fetches')
  if (origin.startsWith(BINDING_PREFIX)) {
    return bindingNamed(access.env, origin.slice(BINDING_PREFIX.length)).fetch(url, options)
  }
  return fetch(upstreamUrl(url, origin), { ...options, cache: 'no-store' })
}

/** Counts and logs a call that got no reply. */
export function reportFailure({ count, route }: OriginAccess, error: unknown): { timedOut: boolean } {
  count('origin_failures')
  console.warn(`shoal: no reply from ${route.origin}: ${messageOf(error)}`)
  return { timedOut: error instanceof DeadlineError }
}

export function headOf(response: Response, { url, origin }: Route): Head {
  const length = response.headers.get('content-length') ?? ''
  const from = origin.startsWith(BINDING_PREFIX) ? new URL(url).origin : origin
  return {
    status: response.status,
    statusText: response.statusText,
    headers: publicHeaders([...response.headers], url, from),
    size: hasBody(response.status) ? (/^\d+$/.test(length) ? Number(length) : undefined) : 0,
  }
}

function requestHeaders({ headers, held, slice, cover }: CacheRequest): HeaderList {
  const all = [...headers, ...(held ? conditionsFor(held) : [])]
  if (!slice) return all
  return [...withHeader(all, 'accept-encoding', 'identity'), ...(cover ?? [['range', formatRange(slice)]])]
}

/** A 206 is stored like a 200: of the whole, or of the slice that it begins with. */
function asStored(head: Head, { slice }: CacheRequest, policy: StoragePolicy, now: number): Head {
  const range = parseContentRange(headerOf(head.headers, 'content-range'))
  if (head.status !== 206 || !slice || !range) return head
  const { start, end, total } = range
  if ((head.size ?? end - start) !== end - start) return head
  const headers = without(head.headers, 'content-range', 'content-digest', 'content-md5')
  const stored = { status: 200, statusText: 'OK', headers }
  if (end - start === total && total <= policy.maxObjectSize) return { ...stored, size: total }
  const size = Math.min(slice.end, total) - start
  if (start !== slice.start || end - start < size || !isSliceable(head, now)) return head
  return { ...stored, size, slice: { start, total } }
}

/** For a 206 that cannot be stored, of an object that can: the request that would store it. */
function betterRequest(
  head: Head,
  request: CacheRequest,
  fetch: OriginFetch,
  policy: StoragePolicy,
): CacheRequest | undefined {
  const total = parseContentRange(headerOf(head.headers, 'content-range'))?.total
  if (head.status !== 206 || !request.slice || total === undefined) return undefined
  const copy = toCopy({ ...head, status: 200, size: undefined }, fetch, policy)
  if (typeof copy === 'string' || copy.lifetime === 0) return undefined
  const plain = { ...request, cover: undefined, held: undefined }
  if (request.cover && total > request.slice.end && isSliceable(head, fetch.receivedAt)) return plain
  return total <= policy.maxObjectSize ? { ...plain, key: request.slice.of, slice: undefined } : undefined
}

function counted(body: Body, size: number | undefined, count: Count): Body {
  if (size === undefined && !(body instanceof Uint8Array)) {
    return metered(body, (bytes) => count('origin_bytes', bytes))
  }
  count('origin_bytes', size ?? 0)
  return body
}

function fetchOf(request: CacheRequest, sentAt: number): OriginFetch {
  const { url, key, seq } = request
  return {
    url,
    key,
    seq,
    requester: requesterOf(request),
    bodyId: crypto.randomUUID(),
    sentAt,
    receivedAt: Date.now(),
  }
}

/** A GET could use up a one-time link, so a HEAD goes as it is. Undefined if the object is worth fetching. */
async function probe(
  access: OriginAccess,
  request: CacheRequest,
  signal: AbortSignal,
): Promise<Reply | undefined> {
  const sentAt = Date.now()
  const response = await callOrigin(access, request.url, { method: 'HEAD', headers: request.headers, signal })
  const head = headOf(response, access.route)
  const copy = toCopy(head, fetchOf(request, sentAt), access.route.policy)
  if (typeof copy !== 'string' && copy.lifetime > 0) return undefined
  const refusal = typeof copy === 'string' ? copy : 'no-lifetime'
  return { kind: 'private', head, refusal, body: NO_BYTES, trail: [] }
}

function judge(head: Head, request: CacheRequest, fetch: OriginFetch, policy: StoragePolicy): Copy | Refusal {
  // It may refuse our range and not the object, so it must not be stored in the object's place.
  if (request.slice && mayRefuseOurForm(head.status)) return 'status'
  const copy = toCopy(head, fetch, policy)
  // Each further slice would need a fetch of its own, whereas this reply has all that the client wants.
  return typeof copy !== 'string' && copy.slice && request.cover && copy.lifetime === 0 ? 'no-lifetime' : copy
}

async function exchange(access: OriginAccess, request: CacheRequest, signal: AbortSignal): Promise<Reply> {
  const { policy } = access.route
  const sentAt = Date.now()
  const response = await callOrigin(access, request.url, { headers: requestHeaders(request), signal })
  const fetch = fetchOf(request, sentAt)
  const sent = headOf(response, access.route)
  const arriving = fromStream(response.body)
  const held = sent.status === 304 ? request.held : undefined
  const head = held ? freshen(held, sent.headers) : asStored(sent, request, policy, fetch.receivedAt)
  const key = head.slice ? request.key : (request.slice?.of ?? request.key)
  const copy = judge(
    head,
    request,
    { ...fetch, key, ...(held && { key: held.key, bodyId: held.bodyId, renews: held }) },
    policy,
  )
  const isConfirmed = held && typeof copy !== 'string' && confirms(sent.headers, held, fetch.receivedAt)
  const again =
    held && !isConfirmed ? { ...request, held: undefined } : betterRequest(head, request, fetch, policy)
  if (again) {
    discard(arriving)
    return exchange(access, again, signal)
  }
  const isCut = !held && typeof copy !== 'string' && head.slice !== undefined && sent.size !== head.size
  const expected = typeof copy === 'string' ? sent.size : head.size
  const stream = counted(
    isCut ? cut(arriving, { start: 0, end: expected ?? 0 }) : arriving,
    held ? 0 : expected,
    access.count,
  )
  const isSmall = copy !== 'stream' && (expected ?? 0) <= GATHER_BYTES
  const body = isSmall ? await gather(stream, GATHER_BYTES, GATHER_MS) : stream
  const size = body instanceof Uint8Array && !held ? body.length : expected
  if (size !== (expected ?? size)) throw new Error(`the body is not of the ${expected} bytes announced`)
  const isTooLarge = !head.slice && (size ?? 0) > policy.maxObjectSize
  if (typeof copy === 'string' || (isTooLarge && !held)) {
    const refusal = typeof copy === 'string' ? copy : 'too-large'
    return { kind: 'private', head: { ...sent, size }, refusal, body, trail: [] }
  }
  const personal = sent.headers.filter(([name]) => name === 'set-cookie' || name === 'age')
  return { kind: 'copy', copy: { ...copy, size }, body: held ? undefined : body, personal, trail: [] }
}

/** A 304 is of no use if the copy could not be shared for this request, say because of its cookie. */
function withUsableCopy(request: CacheRequest, policy: StoragePolicy): CacheRequest {
  const { held } = request
  if (!held) return request
  const isUsable = typeof toCopy(held, fetchOf(request, Date.now()), policy) !== 'string'
  return isUsable ? request : { ...request, held: undefined }
}

async function fetchOrProbe(
  access: OriginAccess,
  request: CacheRequest,
  signal: AbortSignal,
): Promise<Reply> {
  const probed = request.headOnly && !request.held ? await probe(access, request, signal) : undefined
  return probed ?? exchange(access, withUsableCopy(request, access.route.policy), signal)
}

/** Fetches or revalidates, and judges whether the reply may be shared. It never rejects. */
export async function fetchFromOrigin(access: OriginAccess, request: CacheRequest): Promise<Reply> {
  const abort = new AbortController()
  try {
    return await withDeadline(access.timeoutMs, 'the origin', fetchOrProbe(access, request, abort.signal))
  } catch (error) {
    abort.abort()
    return { kind: 'failure', ...reportFailure(access, error), trail: [] }
  }
}
