import { exports } from 'cloudflare:workers'
import { type Body, discard, fromStream, gather, metered } from '../../core/body/body.ts'
import { type Head, hasBody } from '../../core/http/copy.ts'
import { publicHeaders, upstreamUrl } from '../../core/http/forwarding.ts'
import { type HeaderList, headerOf, withHeader, without } from '../../core/http/headers.ts'
import { formatRange, parseContentRange } from '../../core/http/range.ts'
import { type OriginFetch, type StoragePolicy, toCopy } from '../../core/http/storability.ts'
import { conditionsFor, confirms, freshen } from '../../core/http/validation.ts'
import type { Route } from '../../core/settings/rules.ts'
import { BINDING_PREFIX } from '../../core/settings/values.ts'
import type { Count } from '../../core/stats/counters.ts'
import { DeadlineError, withDeadline } from '../../core/util/async.ts'
import { messageOf } from '../../core/util/errors.ts'
import { KiB } from '../../core/util/units.ts'
import { isSliceable } from './marks.ts'
import type { CacheRequest, Reply } from './request.ts'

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

function requestHeaders(request: CacheRequest): HeaderList {
  const headers = [...request.headers, ...(request.held ? conditionsFor(request.held) : [])]
  if (!request.slice) return headers
  return [...withHeader(headers, 'accept-encoding', 'identity'), ['range', formatRange(request.slice)]]
}

/** A 206 with just the slice that was asked for is filed like a 200: of that slice, or of a small whole. */
function asFiled(head: Head, { slice }: CacheRequest, now: number): Head {
  const range = parseContentRange(headerOf(head.headers, 'content-range'))
  if (head.status !== 206 || !slice || range?.start !== slice.start) return head
  if (range.end !== Math.min(slice.end, range.total)) return head
  const size = range.end - range.start
  if ((head.size ?? size) !== size || (size < range.total && !isSliceable(head, now))) return head
  const headers = without(head.headers, 'content-range', 'content-digest', 'content-md5')
  const part = size < range.total ? { start: range.start, total: range.total } : undefined
  return { status: 200, statusText: 'OK', headers, size, slice: part }
}

/** A part that cannot be filed as a slice, of an object that could be stored in one piece. */
function isBetterWhole(head: Head, originFetch: OriginFetch, policy: StoragePolicy): boolean {
  const size = parseContentRange(headerOf(head.headers, 'content-range'))?.total
  if (head.status !== 206 || size === undefined) return false
  return typeof toCopy({ ...head, status: 200, size }, originFetch, policy) !== 'string'
}

function counted(body: Body, size: number | undefined, count: Count): Body {
  if (size === undefined && !(body instanceof Uint8Array)) {
    return metered(body, (bytes) => count('origin_bytes', bytes))
  }
  count('origin_bytes', size ?? 0)
  return body
}

async function exchange(access: OriginAccess, request: CacheRequest, signal: AbortSignal): Promise<Reply> {
  const { route } = access
  const sentAt = Date.now()
  const response = await callOrigin(access, request.url, { headers: requestHeaders(request), signal })
  const receivedAt = Date.now()
  const sent = headOf(response, route)
  const stream = counted(fromStream(response.body), sent.size, access.count)
  const held = sent.status === 304 ? request.held : undefined
  const head = held ? freshen(held, sent.headers) : asFiled(sent, request, receivedAt)
  const originFetch = {
    url: request.url,
    key: held?.key ?? (head.slice ? request.key : (request.slice?.of ?? request.key)),
    requestHeaders: request.headers,
    bodyId: held?.bodyId ?? crypto.randomUUID(),
    seq: request.seq,
    sentAt,
    receivedAt,
  }
  const copy = toCopy(head, originFetch, route.policy)
  if (held && (typeof copy === 'string' || !confirms(sent.headers, held))) {
    discard(stream)
    return exchange(access, { ...request, held: undefined }, signal)
  }
  if (request.slice && isBetterWhole(head, originFetch, route.policy)) {
    discard(stream)
    return exchange(access, { ...request, key: request.slice.of, slice: undefined, held: undefined }, signal)
  }
  const isSmall = copy !== 'stream' && (head.size ?? 0) <= GATHER_BYTES
  const body = isSmall ? await gather(stream, GATHER_BYTES, GATHER_MS) : stream
  const size = body instanceof Uint8Array && !held ? body.length : head.size
  if (size !== (head.size ?? size)) throw new Error(`the body is not of the ${head.size} bytes announced`)
  const refusal = typeof copy !== 'string' && !head.slice && (size ?? 0) > route.policy.maxObjectSize
  if (typeof copy === 'string' || refusal) {
    const whole = head.slice ? sent : head
    const why = typeof copy === 'string' ? copy : 'too-large'
    return { kind: 'private', head: { ...whole, size }, refusal: why, body, trail: [] }
  }
  const personal = sent.headers.filter(([name]) => name === 'set-cookie' || name === 'age')
  return { kind: 'copy', copy: { ...copy, size }, body: held ? undefined : body, personal, trail: [] }
}

/** A 304 is of no use if the copy could not be shared for this request, say because of its cookie. */
function withUsableCopy(request: CacheRequest, policy: StoragePolicy): CacheRequest {
  const { held } = request
  if (!held) return request
  const now = Date.now()
  const originFetch = { ...held, requestHeaders: request.headers, sentAt: now, receivedAt: now }
  return typeof toCopy(held, originFetch, policy) === 'string' ? { ...request, held: undefined } : request
}

/** Fetches or revalidates, and judges whether the reply may be shared. It never rejects. */
export async function fetchFromOrigin(access: OriginAccess, request: CacheRequest): Promise<Reply> {
  const abort = new AbortController()
  try {
    return await withDeadline(
      access.timeoutMs,
      'the origin',
      exchange(access, withUsableCopy(request, access.route.policy), abort.signal),
    )
  } catch (error) {
    abort.abort()
    return { kind: 'failure', ...reportFailure(access, error), trail: [] }
  }
}
