import { labelled, ratio, sum, totalOf } from './census.ts'
import type { Counts } from './counters.ts'

interface Overhead {
  within: number
  between: number
  /** For each request of a client. */
  perRequest: number | null
}

/** How home shields served their own clients, and what finding the copies cost. */
export interface LookupStats {
  local: number
  /** From another shield of the cluster. */
  firstTier: number
  /** From a shield of another cluster. */
  global: number
  misses: number
  /** Requests to peers that found no copy. */
  falseHits: number
  /** The share of requests to peers that found a copy. */
  hintAccuracy: number | null
  hops: number
  hopsPerLookup: number | null
  messages: Overhead
  bytes: Overhead
  updates: { received: number; pruned: number; atRoot: number }
}

export interface PushStats {
  objects: number
  bytes: number
  /** Of those bytes, the ones that rounds pushed and a client then asked for. */
  usedBytes: number
  usedShare: number | null
  reasons: Record<string, { objects: number; bytes: number }>
  refreshed: number
  pulledByEdges: number
}

function overheadOf(counts: Counts, unit: 'messages' | 'bytes'): Overhead {
  const { within = 0, between = 0 } = labelled(counts, `cooperation_${unit}`)
  return { within, between, perRequest: ratio(within + between, totalOf(counts, 'requests')) }
}

export function lookupsOf(counts: Counts): LookupStats {
  const {
    local = 0,
    first_tier = 0,
    global = 0,
    miss = 0,
    false: falseHits = 0,
  } = labelled(counts, 'lookups')
  const { received = 0, pruned = 0, root = 0 } = labelled(counts, 'updates')
  const { hops = 0, 'hits:peer': peerHits = 0 } = counts
  return {
    local,
    firstTier: first_tier,
    global,
    misses: miss,
    falseHits,
    hintAccuracy: ratio(peerHits, peerHits + falseHits),
    hops,
    hopsPerLookup: ratio(hops, sum([local, first_tier, global, miss])),
    messages: overheadOf(counts, 'messages'),
    bytes: overheadOf(counts, 'bytes'),
    updates: { received, pruned, atRoot: root },
  }
}

export function pushesOf(counts: Counts): PushStats {
  const bytesByReason = labelled(counts, 'pushed_bytes')
  const bytes = totalOf(counts, 'pushed_bytes')
  const usedBytes = counts.pushed_bytes_used ?? 0
  const reasons = Object.entries(labelled(counts, 'pushed')).map(([reason, objects]) => [
    reason,
    { objects, bytes: bytesByReason[reason] ?? 0 },
  ])
  return {
    objects: totalOf(counts, 'pushed'),
    bytes,
    usedBytes,
    // Warmed bytes are left out: their use is not tracked, so that unused ones cannot make push back off.
    usedShare: ratio(usedBytes, bytes - (bytesByReason.warm ?? 0)),
    reasons: Object.fromEntries(reasons),
    refreshed: counts.refreshed ?? 0,
    pulledByEdges: counts.offers_pulled ?? 0,
  }
}
