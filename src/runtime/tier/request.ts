import { type Body, discard } from '../../core/body/body.ts'
import type { Hop } from '../../core/http/cache-status.ts'
import type { Copy, Head } from '../../core/http/copy.ts'
import { forwardedHeaders, sharedHeaders } from '../../core/http/forwarding.ts'
import { type HeaderList, readerOf } from '../../core/http/headers.ts'
import { idOf } from '../../core/http/key.ts'
import type { Span } from '../../core/http/range.ts'
import type { RequestDirectives } from '../../core/http/reuse.ts'
import type { Identity, Requester } from '../../core/http/sharing.ts'
import type { Refusal } from '../../core/http/storability.ts'
import type { Role } from '../../core/lookup/cooperation.ts'
import type { Route } from '../../core/settings/rules.ts'

/** A GET as it climbs the tiers. */
export interface CacheRequest {
  url: string
  key: string
  id: number
  /** As the origin is to get them. */
  headers: HeaderList
  identity: Identity
  /** The client sent a HEAD. It is fetched as a GET only if the reply proves to be one to store. */
  headOnly?: boolean
  directives: RequestDirectives
  role: Role
  /** The node of the shield that asks. */
  from?: string
  /** A peer that the asker has tried in vain. */
  tried?: string
  /** The asker has seen the purge log up to here, and the reply must honour at least that. */
  seq: number
  /** The asker read the log within `purge.maxLag`. */
  purgesChecked: boolean
  /** The asker's stale copy, whose body need not be sent again. */
  held?: Copy
  /** One slice of the object whose key is `of`. Unless `only`, a copy of the whole will do. */
  slice?: Span & { of: string; only: boolean }
  /**
   * `Range` and `If-Range` for a fetch that brings all that the client asked for, and not the slice alone.
   * The origin may allow only one fetch, as for a one-time link.
   */
  cover?: HeaderList
  /** Milliseconds spent waiting for others' fetches that gave nothing. */
  waited?: number
  /** No reader waits for it, so it is not demand. */
  background?: boolean
  /** The demand that a warmed object is taken to have. */
  expected?: number
}

/**
 * What is remembered of a URL whose replies cannot be shared whole: go straight to the origin, go
 * the usual way but wait for nobody, or ask for slices.
 */
export type Mark = 'direct' | 'alone' | 'sliced'

type Outcome =
  /** With no body, the asker's held one is still right. `personal` is for the request that caused the fetch. */
  | { kind: 'copy'; copy: Copy; body?: Body; personal?: HeaderList }
  | { kind: 'private'; head: Head; refusal: Refusal; body: Body }
  | { kind: 'failure'; timedOut: boolean }
  /** The reply that this ask waited for was not one to share. The edge is to fetch its own. */
  | { kind: 'pass'; mark: Mark; status?: number }
  | { kind: 'absent' }
  | { kind: 'redirect'; node: string }

export type Reply = Outcome & {
  /** The cache nearest the origin first. */
  trail: Hop[]
  /** The role in which a shield had the copy stored. */
  hitAs?: Role
}

export type CopyReply = Extract<Reply, { kind: 'copy' }>

/** Keeps work alive after the reply has left. */
export interface Context {
  waitUntil(promise: Promise<unknown>): void
}

export function requesterOf({ headers, identity }: CacheRequest): Requester {
  return { ...readerOf(headers), identity }
}

export function discardReply(reply: Reply): void {
  if ('body' in reply) discard(reply.body)
}

/** An ask for a slice may be answered with the whole object, which has an id of its own. */
export function idFor(copy: Copy, request: CacheRequest): number {
  return copy.key === request.key ? request.id : idOf(copy.key)
}

export function statusOf(reply: Reply): number | undefined {
  if (reply.kind === 'copy') return reply.copy.status
  if (reply.kind === 'private') return reply.head.status
  return reply.kind === 'pass' ? reply.status : undefined
}

/** A request of Shoal's own, as from a client that sends no headers. */
export function backgroundRequest(
  { url, origin }: Route,
  seq: number,
  directives: RequestDirectives,
): CacheRequest {
  const headers = sharedHeaders(forwardedHeaders([], url, origin))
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
