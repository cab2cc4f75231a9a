import type { Copy } from '../http/copy.ts'
import { wholeKeyOf } from '../http/key.ts'
import { type PurgeState, ttlOf } from '../http/reuse.ts'
import { sum } from './census.ts'
import type { InspectedCopy, Inspection } from './status.ts'

const MOST_SHOWN = 100

/** The copies of a URL that an operator is shown. A sliced body is shown as its first stored slice. */
export function shownCopies(copies: Copy[]): Copy[] {
  const inOrder = copies.toSorted((a, b) => (a.slice?.start ?? 0) - (b.slice?.start ?? 0))
  const bodies = Map.groupBy(inOrder, ({ key, variant, slice }) => `${!slice} ${variant} ${wholeKeyOf(key)}`)
  return [...bodies.values()].flatMap(([first]) => first ?? []).slice(0, MOST_SHOWN)
}

/** What an operator is shown of a stored copy. */
export function inspectCopy(copy: Copy, purgeState: PurgeState, now: number): InspectedCopy {
  const { status, size, slice, vary, variant, tags, bodyId, lifetime } = copy
  const times = { lifetime, age: now - copy.bornAt, ttl: ttlOf(copy, purgeState, now) }
  return {
    status,
    size,
    slice,
    vary,
    variant,
    tags,
    bodyId,
    ...times,
    standing: purgeState.kind === 'invalid' ? 'soft' : purgeState.kind,
  }
}

/** One node's shards as one. Each may hold slices of the same body. */
export function mergeInspections(shards: Inspection[]): Inspection {
  const all = shards
    .flatMap(({ copies }) => copies)
    .sort((a, b) => (a.slice?.start ?? 0) - (b.slice?.start ?? 0))
  const bodies = Map.groupBy(all, (copy) =>
    copy.slice && shards.length > 1 ? `${copy.variant} ${copy.slice.total}` : copy,
  )
  return {
    count: sum(shards.map(({ count }) => count)),
    demand: sum(shards.map(({ demand }) => demand)),
    copies: [...bodies.values()].flatMap(([first]) => first ?? []),
  }
}
