import { viewOf } from '../../util/bytes.ts'

/** "This node has a copy until then": an expiry in seconds and a position in the roster, as one number. */
export type Claim = number

/** With no claim, the object is gone. */
export type Update = [id: number, claim: Claim | undefined]

const NODES = 64
const LAST_SECOND = 2 ** 32 - 1
const ID_HIGH_BITS = 21
const REMOVAL_BYTES = 8
const ADDITION_BYTES = 12

export function claimOf(node: number, expiresAt: number): Claim {
  return Math.min(Math.floor(expiresAt / 1000), LAST_SECOND) * NODES + node
}

export function holderOf(claim: Claim): number {
  return claim % NODES
}

export function expiryOf(claim: Claim): number {
  return Math.floor(claim / NODES) * 1000
}

/** The 11 bits that an id leaves free hold the node plus one, or zero for a removal. */
export function encodeUpdates(updates: readonly Update[]): Uint8Array {
  let length = 0
  for (const [, claim] of updates) length += claim === undefined ? REMOVAL_BYTES : ADDITION_BYTES
  const bytes = new Uint8Array(length)
  const view = viewOf(bytes)
  let offset = 0
  for (const [id, claim] of updates) {
    const tag = claim === undefined ? 0 : holderOf(claim) + 1
    view.setUint32(offset, Math.floor(id / 2 ** 32) | (tag << ID_HIGH_BITS))
    view.setUint32(offset + 4, id >>> 0)
    if (claim !== undefined) view.setUint32(offset + 8, expiryOf(claim) / 1000)
    offset += claim === undefined ? REMOVAL_BYTES : ADDITION_BYTES
  }
  return bytes
}

/** Undefined if the bytes are cut short or name a node beyond the roster. */
export function decodeUpdates(bytes: Uint8Array, nodes: number): Update[] | undefined {
  const view = viewOf(bytes)
  const updates: Update[] = []
  for (let offset = 0; offset < bytes.length; ) {
    if (offset + REMOVAL_BYTES > bytes.length) return undefined
    const high = view.getUint32(offset)
    const tag = high >>> ID_HIGH_BITS
    const end = offset + (tag === 0 ? REMOVAL_BYTES : ADDITION_BYTES)
    if (tag > nodes || end > bytes.length) return undefined
    const id = (high % 2 ** ID_HIGH_BITS) * 2 ** 32 + view.getUint32(offset + 4)
    updates.push([id, tag === 0 ? undefined : claimOf(tag - 1, view.getUint32(offset + 8) * 1000)])
    offset = end
  }
  return updates
}
