import type { Settings } from './settings.ts'

// How often the parts call each other and write. The simulator bills by the same figures.

/** Background work lasts 30 s past a reply, and the exchange itself needs some of that. */
const LONGEST_EXCHANGE_INTERVAL_MS = 10_000
/** The clocks of a data centre's machines may differ by this much, so a shared view counts as that much older. */
export const SHARED_VIEW_MARGIN_MS = 1000
/** How long a shield collects demand for one batch to another. */
export const DEMAND_COLLECT_MS = 2000
/** An idle object loses its memory after ten seconds, so it looks this soon whether to write a checkpoint. */
export const CHECKPOINT_CHECK_MS = 5000
/** A lone change is checkpointed from a timer after this long, which saves the alarm's request and row. */
export const LONE_CHECKPOINT_MS = 1000

/** The least time between an edge's exchanges while it has requests to report. */
export function exchangeInterval({ purge }: Settings): number {
  return Math.min(purge.maxLag / 2, LONGEST_EXCHANGE_INTERVAL_MS)
}
