import type { Coordinates } from '../../../core/settings/topology.ts'

// The harness wraps the deployed bundle in the local fleet. Nothing in this folder is ever deployed.

/** Trouble for calls to the Durable Objects whose names match, such as `shield/weur/*` or `purge-log`. */
export interface Fault {
  objects: string
  /** `hang` holds a call until the fault is lifted. `lose-reply` lets it through and then fails. */
  mode: 'fail' | 'overload' | 'hang' | 'slow' | 'lose-reply'
  /** Only these calls. A request for an object is `fetch`, an edge's check or report `exchange`, and the log's push `purged`. */
  methods?: string[]
  /** For `slow`. */
  ms?: number
  /** The share of calls that it strikes; all of them by default. */
  share?: number
}

/** What every isolate of the fleet is told. */
export interface Conditions {
  /** Added to the clock. */
  clockOffset: number
  /** Whether calls take as long as geography suggests. */
  distance: boolean
  /** The share of Cache API writes that are silently lost. */
  droppedWrites: number
  faults: Fault[]
  /** Calls to objects, their replies and Cache API writes are held up by chance: seldom long, at most this. */
  jitter: number
  seed: number
  /** How many isolates each edge has. A request goes to one of them by chance. */
  isolates: number
  /** An edge's isolate is replaced once it has been idle for this long; 0 for never. */
  isolateIdleMs: number
  /** What it takes to load an object that is not in memory. */
  wakeMs: number
  /** How long an object's replies are held back after it has written. */
  confirmMs: number
  /** How far ahead the clock of an isolate runs, by its name, such as `node_weur` or `edge_AMS`. */
  skews: Record<string, number>
  /** Each edge's direct address stands for this one, so that all edges see the same URLs. */
  publicUrl: string
  directUrls: string[]
}

export const CALM: Conditions = {
  clockOffset: 0,
  distance: false,
  droppedWrites: 0,
  faults: [],
  jitter: 0,
  seed: 1,
  isolates: 1,
  isolateIdleMs: 0,
  wakeMs: 0,
  confirmMs: 0,
  skews: {},
  publicUrl: '',
  directUrls: [],
}

/** The last argument of a call to an object, or the header of a fetch, that says how deep it is. */
export const DEPTH = 'fleet-depth'

/** What an isolate is, given to it as the variable `FLEET`. */
export interface Identity {
  name: string
  /** A data centre's code for an edge; empty for an isolate of Durable Objects. */
  colo: string
  place: Coordinates
  /** Where the origin, and each node and directory, is. */
  places: Record<string, Coordinates>
  edgeCapacity?: number
  /** Whether the Worker is the user's own, which may copy a request before Shoal sees it. */
  isLibrary: boolean
}

export type Command =
  | { kind: 'set'; conditions: Conditions }
  | { kind: 'evict' | 'restart-edge'; colo?: string }
  | { kind: 'crash'; object: string }
  | { kind: 'read-meter' }

/**
 * What Miniflare does not limit, by name: `call OBJECT METHOD`, `cache METHOD`, `fetch`, `alarm` and
 * `sql rows written` are counts, and the names that begin with `most` are the largest values seen.
 */
export type Meter = Record<string, number>

/** A request that came through the fleet's `url`. */
export interface SeenRequest {
  method: string
  /** With the query, and cut if it is very long. */
  path: string
  status: number
  cacheStatus: string | null
  /** Until the reply's headers. */
  ms: number
}

/** Begins a line of the router's log. A `SeenRequest` follows, as JSON. */
export const SEEN = 'fleet-request '

export function bindingOf(prefix: 'SHIELD' | 'ISOLATE' | 'EDGE', name: string): string {
  return `${prefix}_${name.replaceAll('-', '_')}`
}
