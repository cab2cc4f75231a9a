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
}

/** How long a copy may be used. All are milliseconds; the three windows start at expiry. */
export interface Freshness {
  /** When its age was zero. It travels with the copy, so that no hop restarts a lifetime. */
  bornAt: number
  lifetime: number
  staleWhileRevalidate: number
  staleIfError: number
  staleIfUnreachable: number
  /** The origin forbade stale use, whatever a client would accept. */
  neverStale: boolean
}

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
  /** The origin allowed it for requests with Authorization. */
  forAuthorized: boolean
  tags: string[]
  /** No purge up to this position in the log concerns it. */
  seq: number
}

export function expiryOf(copy: Freshness): number {
  return copy.bornAt + copy.lifetime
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
