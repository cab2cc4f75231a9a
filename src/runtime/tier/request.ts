import { type Body, discard } from '../../core/body/body.ts'
import type { Hop } from '../../core/http/cache-status.ts'
import type { Copy, Head } from '../../core/http/copy.ts'
import { forwardedHeaders, sharedHeaders } from '../../core/http/forwarding.ts'
import { ruledHeaders, withMoreCookies } from '../../core/http/header-rules.ts'
import { type HeaderList, readerOf } from '../../core/http/headers.ts'
import { idOf } from '../../core/http/key.ts'
import type { Span } from '../../core/http/range.ts'
import type { OriginError, RequestDirectives } from '../../core/http/reuse.ts'
import type { Identity, Requester } from '../../core/http/sharing.ts'
import type { Refusal } from '../../core/http/storability.ts'
import type { Role } from '../../core/lookup/cooperation.ts'
import type { Route } from '../../core/settings/rules.ts'
import { ignore } from '../../core/util/async.ts'
import type { EdgeFetch } from './edge-fetch.ts'

/** A GET as it climbs the tiers. */
export interface CacheRequest {
  url: string
  key: string
  id: number
  /** As the origin is to get them. */
  headers: HeaderList
  /** What the origin is sent beside `url` and `headers`. It plays no part in which copy suits the request. */
  unkeyed?: { url?: string; cookies?: string }
  identity: Identity
  /** The client sent a HEAD. It is fetched as a GET only if the reply proves to be one to store. */
  headOnly?: boolean
  directives: RequestDirectives
  role: Role
  /** The node of the shield that sends it. */
  from?: string
  /** A peer that the caller has tried in vain. */
  tried?: string
  /** The caller has seen the purge log up to here, and the reply must honour at least that. */
  seq: number
  /** The caller read the log within `purge.maxLag`. */
  purgesChecked: boolean
  /** At an edge whose view of the purge log is too old: only a plain miss may go ahead, and brings the update. */
  checkPending?: boolean
  /** With `checkPending`: the version of the settings that screened and keyed it. */
  settingsVersion?: number
  /** The caller's stale copy, whose body need not be sent again. */
  held?: Copy
  /** One slice of the object whose key is `of`. Unless `only`, a copy of the whole will do. */
  slice?: Span & { of: string; only: boolean }
  /**
   * `Range` and `If-Range` for a fetch that brings all that the client asked for, and not the slice alone.
   * The origin may allow only one fetch, as for a one-time link.
   */
  cover?: HeaderList
  /** The worst error for which a tier below has a stale copy to serve. */
  fallback?: OriginError
  /** Milliseconds spent waiting for others' fetches that gave nothing. */
  waited?: number
  /** No reader waits for it, so it is not demand. */
  background?: boolean
  /** The demand that a warmed object is taken to have. */
  expected?: number
  /** Set if the origin is to be fetched by the edge that sent this. It travels beside the request. */
  edge?: EdgeFetch
}

/** The origin was not asked: it is being left alone after an error, or has too many fetches under way. */
export interface Pause {
  error: OriginError
  status?: number
  ms: number
}

type Outcome =
  /** With no body, the caller's held one is still right. `personal` is for the request that caused the fetch. */
  | { kind: 'copy'; copy: Copy; body?: Body; personal?: HeaderList }
  /** For this request alone. `raw` holds the origin's own header bytes, and does not travel. */
  | { kind: 'private'; head: Head; refusal: Refusal; body: Body; raw?: Headers }
  | { kind: 'failure'; timedOut: boolean; pause?: Pause }
  /** The edge is to go to the origin: this once (`alone`), or as a rule (`direct`). Or it is to ask for slices. */
  | { kind: 'pass'; mark: 'alone' | 'direct' | 'sliced' }
  | { kind: 'absent' }
  /** To a request with `checkPending` that could not go ahead. */
  | { kind: 'unchecked' }
  | { kind: 'redirect'; node: string }

export type Reply = Outcome & {
  /** The cache nearest the origin first. */
  trail: Hop[]
  /** The role in which a shield had the copy stored. */
  hitAs?: Role
}

export type CopyReply = Extract<Reply, { kind: 'copy' }>
export type PrivateReply = Extract<Reply, { kind: 'private' }>

/** Keeps work alive after the reply has left. */
export interface Context {
  waitUntil(promise: Promise<unknown>): void
}

/**
 * For a promise that another request settles. If this request's client left meanwhile, the runtime would
 * end the request, and then warn of the promise and cancel whatever follows from it.
 */
export function keptAlive<Value>(context: Context, promise: Promise<Value>): Promise<Value> {
  context.waitUntil(promise.catch(ignore))
  return promise
}

/** Which slice of its object a request is for. */
export function partOf({ slice }: CacheRequest): number {
  return slice ? slice.start / (slice.end - slice.start) : 0
}

export function requesterOf({ headers, identity }: CacheRequest): Requester {
  return { ...readerOf(headers), identity }
}

/** The request as the origin is to get it. */
export function sentForm({ url, headers, unkeyed }: CacheRequest): { url: string; headers: HeaderList } {
  return { url: unkeyed?.url ?? url, headers: withMoreCookies(headers, unkeyed?.cookies) }
}

export function headIn(reply: Reply): Head | undefined {
  return reply.kind === 'copy' ? reply.copy : reply.kind === 'private' ? reply.head : undefined
}

export function discardReply(reply: Reply): void {
  if ('body' in reply) discard(reply.body)
}

/** A request for a slice may be answered with the whole object, which has an id of its own. */
export function idFor(copy: Copy, request: CacheRequest): number {
  return copy.key === request.key ? request.id : idOf(copy.key)
}

/** A request of Shoal's own, as from a client that sends no headers. */
export function backgroundRequest(
  { url, origin, policy }: Route,
  seq: number,
  directives: RequestDirectives,
): CacheRequest {
  const headers = ruledHeaders(sharedHeaders(forwardedHeaders([], url, origin)), policy)
  return {
    url,
    key: url,
    id: idOf(url),
    headers,
    identity: 'anonymous',
    directives,
    role: 'home',
    seq,
    purgesChecked: false,
    background: true,
  }
}
