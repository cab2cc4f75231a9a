import type { Copy } from '../http/copy.ts'
import type { Tally } from './ledger.ts'
import type { MissEntry } from './misses.ts'

// What a shield tells an operator about itself.

export interface TopObject {
  url: string
  /** Requests from the node's own clients in the window. */
  demand: number
  size: number
  held: boolean
}

export interface ShieldStatus {
  tally: Tally
  bytes: number
  objects: number
  capacity: number
  /** The whole database, with its bookkeeping. */
  storedBytes: number
  /** The share of pushes that it asks for; under 1 when few were used. */
  appetite: number
  top: TopObject[]
  /** Release 0.1 lacks this. */
  misses?: MissEntry[]
  /** Above 0 while it saves the Free plan's quota. */
  savingLevel?: number
}

export interface InspectedCopy
  extends Pick<Copy, 'status' | 'size' | 'slice' | 'vary' | 'variant' | 'tags' | 'bodyId' | 'lifetime'> {
  age: number
  /** Negative once stale. */
  ttl: number
  standing: 'clean' | 'soft' | 'unknown' | 'purged'
}

export interface Inspection {
  count: number
  demand: number
  copies: InspectedCopy[]
}
