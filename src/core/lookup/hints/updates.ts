import { viewOf } from '../../util/bytes.ts'

/** Which node has a copy and until when: its roster index and the expiry in seconds, packed in one number. */
export type Claim = number

/** With no claim, the object is gone. */
export type Update = [id: number, claim: Claim | undefined]

const NODES = 64
const LAST_SECOND = 2 ** 32 - 1
const ID_HIGH_BITS = 21
const TAG_BITS = 7
/** This value of the 4-bit expiry delta means that a full 4-byte expiry follows. */
const FULL_EXPIRY = 15
const RECORD_BYTES = 8
const EXPIRY_BYTES = 4

export function claimOf(node: number, expiresAt: number): Claim {
  return Math.min(Math.floor(expiresAt / 1000), LAST_SECOND) * NODES + node
}

export function holderOf(claim: Claim): number {
  return claim % NODES
}

export function expiryOf(claim: Claim): number {
  return Math.floor(claim / NODES) * 1000
}

/**
 * Of the 11 bits that an id leaves free, 7 hold the node plus one, or zero for a removal. Updates are
 * sorted by expiry and the other 4 bits hold the seconds since the previous one, so most fit in 8 bytes.
 */
export function encodeUpdates(updates: readonly Update[]): Uint8Array {
  const bytes = new Uint8Array(updates.length * (RECORD_BYTES + EXPIRY_BYTES))
  const view = viewOf(bytes)
  let [offset, second] = [0, 0]
  for (const [id, claim] of updates.toSorted(([, a = 0], [, b = 0]) => a - b)) {
    const tag = claim === undefined ? 0 : holderOf(claim) + 1
    const expiry = expiryOf(claim ?? 0) / 1000
    const step = Math.min(expiry - second, FULL_EXPIRY)
    view.setUint32(offset, Math.floor(id / 2 ** 32) | (((step << TAG_BITS) | tag) << ID_HIGH_BITS))
    view.setUint32(offset + 4, id >>> 0)
    if (step === FULL_EXPIRY) view.setUint32(offset + RECORD_BYTES, expiry)
    offset += RECORD_BYTES + (step === FULL_EXPIRY ? EXPIRY_BYTES : 0)
    second = expiry
  }
  return bytes.subarray(0, offset)
}

/** Undefined if the bytes are cut short or name a node beyond the roster. */
export function decodeUpdates(bytes: Uint8Array, nodes: number): Update[] | undefined {
  const view = viewOf(bytes)
  const updates: Update[] = []
  for (let offset = 0, second = 0; offset < bytes.length; ) {
    if (offset + RECORD_BYTES > bytes.length) return undefined
    const high = view.getUint32(offset)
    const tag = (high >>> ID_HIGH_BITS) % 2 ** TAG_BITS
    const step = high >>> (ID_HIGH_BITS + TAG_BITS)
    const end = offset + RECORD_BYTES + (step === FULL_EXPIRY ? EXPIRY_BYTES : 0)
    if (tag > nodes || end > bytes.length) return undefined
    second = step === FULL_EXPIRY ? view.getUint32(offset + RECORD_BYTES) : second + step
    const id = (high % 2 ** ID_HIGH_BITS) * 2 ** 32 + view.getUint32(offset + 4)
    updates.push([id, tag === 0 ? undefined : claimOf(tag - 1, second * 1000)])
    offset = end
  }
  return updates
}
