import type { Trace } from './trace.ts'

/** For each request, by how much the hits and their cost change when the capacity reaches its depth. */
export interface Gains {
  hits: Int32Array
  costs: Float64Array | undefined
}

const NONE = -1

/**
 * The exact effect of a fixed lifetime at every capacity, for a cache in which an expired copy keeps its
 * place until it is fetched again or evicted.
 *
 * Expiry then leaves the depths as they are, but the age of a copy depends on the capacity, since a smaller
 * cache fetched it again on a miss. So each object has a list of bands of capacities that share a fetch
 * time. A band starts at the depth of an earlier request, which stands for it here. A request hits from its
 * own depth up, except in bands whose copy is too old.
 */
export function gainsWithExpiry(trace: Trace, depths: Float64Array, ttlMs: number): Gains {
  const { requests, times, costs } = trace
  if (!times) throw new Error('expiry needs the time of each request')
  const gains: Gains = {
    hits: new Int32Array(requests.length),
    costs: costs && new Float64Array(costs.length),
  }
  const bandAbove = new Int32Array(requests.length)
  const fetchedBy = new Int32Array(requests.length)
  const lowestBand = new Int32Array(trace.sizes.length).fill(NONE)
  const lastRequest = new Int32Array(trace.sizes.length)
  /** No band of the object expires before this, which spares most requests the walk. */
  const freshUntil = new Float64Array(trace.sizes.length).fill(Number.POSITIVE_INFINITY)
  const expiryOf = (band: number): number => (times[fetchedBy[band] as number] as number) + ttlMs

  function gain(band: number, request: number, sign: number): void {
    gains.hits[band] = (gains.hits[band] as number) + sign
    if (gains.costs) gains.costs[band] = (gains.costs[band] as number) + sign * (costs?.[request] as number)
  }

  /** Counts the hits of a request in each band, and fetches the expired ones again, joining neighbours. */
  function refetchExpired(request: number): number {
    let earliest = Number.POSITIVE_INFINITY
    let hitting = false
    for (let band = request, below = NONE; band !== NONE; band = bandAbove[band] as number) {
      const fresh = (times?.[request] as number) < expiryOf(band)
      if (fresh !== hitting) gain(band, request, fresh ? 1 : -1)
      if (!fresh) fetchedBy[band] = request
      if (!fresh && !hitting && below !== NONE) bandAbove[below] = bandAbove[band] as number
      else below = band
      hitting = fresh
      earliest = Math.min(earliest, expiryOf(band))
    }
    return earliest
  }

  for (let request = 0; request < requests.length; request++) {
    const object = requests[request] as number
    const depth = depths[request] as number
    if (depth !== Number.POSITIVE_INFINITY) {
      // Below its lowest band, the object's last request missed and fetched it.
      let fetcher = lastRequest[object] as number
      let above = lowestBand[object] as number
      for (; above !== NONE && (depths[above] as number) <= depth; above = bandAbove[above] as number) {
        fetcher = fetchedBy[above] as number
      }
      lowestBand[object] = request
      bandAbove[request] = above
      fetchedBy[request] = fetcher
      const until = Math.min(freshUntil[object] as number, expiryOf(request))
      const allFresh = (times[request] as number) < until
      if (allFresh) gain(request, request, 1)
      freshUntil[object] = allFresh ? until : refetchExpired(request)
    }
    lastRequest[object] = request
  }
  return gains
}
