const DAY_MS = 86_400_000
/** At each end of a log, at most one request in this many is a stray. */
const ONE_IN = 100

export interface Strays {
  count: number
  /** The logged time of the one that lay furthest out. */
  furthest: number
}

/**
 * Moves the few requests that a wrong clock or a stray line has put far from all others to the nearest end
 * of the log. Traffic is priced by its rate, so one of them would thin out the rest over years.
 * Far is a silence of over a day, and longer than the rest of the log. `times` are in order.
 */
export function gatherStrays(times: Float64Array): Strays | undefined {
  const at = (index: number): number => times[index] as number
  const last = times.length - 1
  let start = Math.floor(times.length / ONE_IN)
  let end = last - start
  if (start === 0) return undefined
  const longest = Math.max(DAY_MS, at(end) - at(start))
  while (start > 0 && at(start) - at(start - 1) <= longest) start--
  while (end < last && at(end + 1) - at(end) <= longest) end++
  const count = start + last - end
  if (count === 0) return undefined
  const furthest = at(start) - at(0) > at(last) - at(end) ? at(0) : at(last)
  times.fill(at(start), 0, start).fill(at(end), end)
  return { count, furthest }
}
