import type { Copy } from '../http/copy.ts'
import { type Standing, ttlOf } from '../http/reuse.ts'
import type { InspectedCopy } from '../links/api.ts'

/** What an operator is shown of a stored copy. */
export function inspectCopy(copy: Copy, standing: Standing, now: number): InspectedCopy {
  const { status, size, slice, vary, variant, tags, bodyId, lifetime } = copy
  const times = { lifetime, age: now - copy.bornAt, ttl: ttlOf(copy, standing, now) }
  return { status, size, slice, vary, variant, tags, bodyId, ...times, standing: standing.kind }
}
