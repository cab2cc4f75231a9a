import { rehash } from '../util/hash.ts'
import type { Holdings } from './cooperation.ts'
import type { ShieldContext } from './scheme.ts'

/** The node's own name if it has a fresh copy. */
export function ownCopy({ node, holdings, ports }: ShieldContext, id: number): string | undefined {
  return (holdings.expiryOf(id) ?? 0) > ports.now() ? node : undefined
}

export function freshIds({ holdings, ports }: ShieldContext): number[] {
  const now = ports.now()
  const ids: number[] = []
  for (const [id, expiresAt] of holdings.entries()) if (expiresAt > now) ids.push(id)
  return ids
}

/** Saved with a checkpoint, to detect after a restart that the store changed since it was written. */
export function checksumOf(holdings: Holdings): number {
  let sum = 0
  for (const [id, expiresAt] of holdings.entries()) sum = (sum + rehash(id, Math.floor(expiresAt / 1000))) | 0
  return sum
}
