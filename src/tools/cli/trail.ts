/** One of Shoal's members of Cache-Status. */
export interface Member {
  text: string
  /** Such as `edge AMS` or `shield weur`. */
  place: string
  isHit: boolean
  parameters: Map<string, string>
}

/** What became of a request, as its reply tells it. */
export interface Outcome {
  kind: 'hit' | 'stored' | 'not-stored' | 'bypass'
  /** Such as `edge AMS`, `shield weur` or `origin`. */
  source: string
  /** A key of `REASONS`. */
  reason?: string
}

/** Nearest the origin first. Another cache's member may hold its key, and with it a query or a cookie. */
export function membersOf(cacheStatus: string | null): Member[] {
  const texts = (cacheStatus ?? '').replace(/"(\\.|[^"\\])*"/g, '').split(/\s*,\s*/)
  return texts.flatMap((text) => {
    const [name = '', ...rest] = text.split(/\s*;\s*/)
    const [, tier, place] = /^shoal-(edge|shield)-(.*)$/.exec(name) ?? []
    if (!tier) return []
    const parameters = new Map(rest.map((each) => [each.split('=')[0] ?? '', each.split('=')[1] ?? '']))
    return [{ text, place: `${tier} ${place}`, isHit: parameters.has('hit'), parameters }]
  })
}

/** Undefined if no edge of Shoal's handled the request. */
export function outcomeOf(cacheStatus: string | null): Outcome | undefined {
  const all = membersOf(cacheStatus)
  // The origin may be another Shoal, whose members end with its own edge.
  const members = all.slice(all.slice(0, -1).findLastIndex(({ place }) => place.startsWith('edge')) + 1)
  const edge = members.at(-1)
  if (!edge?.place.startsWith('edge')) return undefined
  const [fwd, detail] = [edge.parameters.get('fwd'), edge.parameters.get('detail')]
  if (fwd === 'method') return { kind: 'bypass', source: 'origin', reason: 'method' }
  if (fwd === 'bypass')
    return { kind: 'bypass', source: 'origin', reason: detail === 'no-store' ? 'asked-no-store' : detail }
  // A copy that stands in for a failing origin has both `fwd` and `ttl`.
  const holder = members.findLast(({ isHit, parameters }) => isHit || parameters.has('ttl'))
  if (holder) {
    const reason = holder.parameters.get('detail')
    return { kind: 'hit', source: holder.place, reason: reason === 'memory' ? undefined : reason }
  }
  const has = (name: string): boolean => members.some(({ parameters }) => parameters.has(name))
  if (detail && detail !== 'sliced' && !has('stored'))
    return { kind: 'not-stored', source: 'origin', reason: detail }
  if (!has('stored') && !has('collapsed') && !has('fwd-status'))
    return { kind: 'not-stored', source: 'origin' }
  const isStale = members.some(({ parameters }) => parameters.get('fwd') === 'stale')
  return { kind: 'stored', source: 'origin', reason: detail ?? (isStale ? 'stale' : undefined) }
}
