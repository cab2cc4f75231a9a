import type { Copy } from '../http/copy.ts'
import { wholeKeyOf } from '../http/key.ts'
import { type PurgeState, ttlOf } from '../http/reuse.ts'
import type { InspectedCopy } from './status.ts'

const MOST_SHOWN = 100

/** The copies of a URL that an operator is shown. The slices of one body stand as the first of them. */
export function shownCopies(copies: Copy[]): Copy[] {
  const inOrder = copies.toSorted((a, b) => (a.slice?.start ?? 0) - (b.slice?.start ?? 0))
  const bodies = Map.groupBy(inOrder, ({ key, variant, slice }) => `${!slice} ${variant} ${wholeKeyOf(key)}`)
  return [...bodies.values()].flatMap(([first]) => first ?? []).slice(0, MOST_SHOWN)
}

/** What an operator is shown of a stored copy. */
export function inspectCopy(copy: Copy, standing: PurgeState, now: number): InspectedCopy {
  const { status, size, slice, vary, variant, tags, bodyId, lifetime } = copy
  const times = { lifetime, age: now - copy.bornAt, ttl: ttlOf(copy, standing, now) }
  return { status, size, slice, vary, variant, tags, bodyId, ...times, standing: standing.kind }
}
