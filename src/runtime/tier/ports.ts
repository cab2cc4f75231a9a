import type { Body } from '../../core/body/body.ts'
import type { Overflow } from '../../core/body/window.ts'
import type { Copy } from '../../core/http/copy.ts'
import type { PurgeLog } from '../../core/purge/log.ts'
import type { Settings } from '../../core/settings/settings.ts'
import type { Count } from '../../core/stats/counters.ts'
import type { CacheRequest, Context, Reply } from './request.ts'

/** A stored copy with its body, which must be read or discarded. */
export interface Held {
  copy: Copy
  body: Body
}

export interface Found {
  held?: Held
  /** The headers on which the URL's stored copies vary, even if none suits this request. */
  vary?: string[]
  /** The object is too large for one piece, and is stored in slices. */
  isSliced?: boolean
}

/** No method throws: a store that fails has nothing, and keeps nothing. */
export interface Store {
  find(request: CacheRequest): Found | Promise<Found>
  wants(request: CacheRequest, copy: Copy): boolean
  put(request: CacheRequest, copy: Copy, body: Uint8Array[]): void | Promise<void>
  remove(copy: Copy): void | Promise<void>
}

export interface Fetched {
  reply: Reply
  /** Whether this tier may store it. */
  keep: boolean
  /** Set if the reply, though not a copy, can be stored in slices as it passes. */
  firstSlice?: Copy
}

/** What makes a tier an edge or a shield. */
export interface TierPorts {
  /** Its name in Cache-Status. */
  name: string
  /** At an edge a stream belongs to one request, and there is no tier below to hand a request back to. */
  isEdge: boolean
  store: Store
  log: PurgeLog
  settings(): Settings
  count: Count
  /** Never rejects. */
  upstream(request: CacheRequest, via: 'tiers' | 'origin', context: Context): Promise<Fetched>
  /** Requests in different lanes never wait for each other. */
  laneOf?(request: CacheRequest): string
  /** Only a shield has these two. */
  overflow?: Overflow
  putSlice?(copy: Copy, body: Uint8Array[]): Promise<void>
  collapsed?(request: CacheRequest): void
}
