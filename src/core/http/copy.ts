import type { HeaderList } from './headers.ts'

/** A reply without its body. `Content-Length` is kept out of the headers, as `size`. */
export interface Head {
  status: number
  statusText: string
  headers: HeaderList
  /** Bytes of the body as the origin sent it. Unknown until the end of a chunked body. */
  size?: number
  /** Set when the body is one slice of a larger object. The status is then 200, as for the whole. */
  slice?: { start: number; total: number }
  /** Set if the reply is that of the rules' `fallbackOrigin`: how the origin had failed. */
  fromFallbackOrigin?: 'error' | 'unreachable'
}

/** How long a copy may be used. All are milliseconds; the three windows start at expiry. */
export interface Freshness {
  /** When its lifetime began. It travels with the copy, so that no hop restarts a lifetime. */
  bornAt: number
  /** The age that it already had then, if the lifetime is the site's own. */
  priorAge?: number
  lifetime: number
  staleWhileRevalidate: number
  staleIfError: number
  staleIfUnreachable: number
  /** The origin forbade stale use, whatever a client would accept. */
  neverStale: boolean
}

/** Who may share a copy: anonymous requests; those and requests with cookies; or any. See sharing.ts. */
export type Audience = 'anonymous' | 'cookies' | 'everyone'

export const COPY_FORMAT = 1

/** The head of a reply that may be shared: what every tier stores and passes on. */
export interface Copy extends Head, Freshness {
  format: typeof COPY_FORMAT
  url: string
  key: string
  /** The request headers that select it, and a fingerprint of the values that they had. */
  vary: string[]
  variant: string
  /** Names the body. It survives revalidation, so tiers that agree on it need not send the bytes. */
  bodyId: string
  /** Absent from a copy that release 0.1 stored. */
  audience?: Audience
  /** The origin allowed it for requests with Authorization. */
  forAuthorized: boolean
  tags: string[]
  /** No purge up to this position in the log concerns it. */
  seq: number
}

export function expiryOf(copy: Freshness): number {
  return copy.bornAt + copy.lifetime
}

/** Every use of such a copy needs the origin's word, so nobody gains by waiting for another's fetch. */
export function isAlwaysRevalidated(copy: Freshness): boolean {
  return copy.lifetime === 0 && copy.staleWhileRevalidate === 0
}

/** In whole seconds, for the Age header. */
export function ageOf(copy: Freshness, now: number): number {
  return Math.floor((Math.max(0, now - copy.bornAt) + (copy.priorAge ?? 0)) / 1000)
}

/** When the last stale window closes. */
export function usableUntil(copy: Freshness): number {
  return expiryOf(copy) + Math.max(copy.staleWhileRevalidate, copy.staleIfError, copy.staleIfUnreachable)
}

/** Roughly what a copy occupies beside its body. */
export function overheadOf(copy: Copy): number {
  return copy.headers.reduce((sum, [name, value]) => sum + name.length + value.length, copy.key.length + 256)
}

export function hasBody(status: number): boolean {
  return status !== 204 && status !== 205 && status !== 304
}
