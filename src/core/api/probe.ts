// What `POST probe` measures. `shoal doctor` draws the conclusions, which keeps them out of the Worker.

/** Twice the six connections that Cloudflare lets one request hold open. */
export const BURST_FETCHES = 12

export interface Failed {
  error: string
}

/** One fetch of the page, up to its headers. Only fetches from the same place share a clock. */
export interface TimedFetch {
  startedAt: number
  ms: number
  status: number
  /** Only those that give the reply's type or show a cache. */
  headers: Record<string, string>
}

export type Fetched = TimedFetch | Failed

export interface PurgeLag {
  /** Until the log had confirmed the purge. */
  confirmedMs: number
  /** From the same start, until each node told this edge of it. Absent if it never did. */
  nodes: { node: string; ms?: number }[]
  /** The bound that a purge's reply would give. */
  maxLagMs: number
  /** The setting `purge.maxLag`. */
  edgeLagMs: number
}

export interface Probed {
  colo: string
  home?: string
  root: string
  /** The page's origin. */
  origin: string
  /** Every configured origin, by the name of its setting. */
  origins: Record<string, string>
  /** Where the rules that match the page were written. Release 0.1 lacks this. */
  ruleSources?: string[]
  fetchFrom: 'edge' | 'shield'
  /** Two fetches in turn: the first opens the connection and fills any cache. A failure ends the list. */
  edge: Fetched[]
  shield: Fetched[]
  burst?: Fetched[]
  /** Round trips from this edge to the nodes that are not drained. `ms` is absent without an answer. */
  distances: { node: string; ms?: number }[]
  purge: PurgeLag | Failed
}

/** The callee is of a release that lacks the method. */
export function lacksMethod(error: string): boolean {
  return error.includes('does not implement')
}
