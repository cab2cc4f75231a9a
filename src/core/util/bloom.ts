import { rehash } from './hash.ts'
import { mix32 } from './random.ts'

/** Far apart: with seeds 0 to 5, ids that differ only in their lowest bits would share their probes. */
const PROBE_SEEDS = [1, 2, 3, 4, 5, 6].map(mix32)
/** With six probes this gives just under 1% false positives. */
const BITS_PER_ITEM = 10

export function emptyBloom(items: number): Uint8Array {
  return new Uint8Array(Math.max(8, Math.ceil((items * BITS_PER_ITEM) / 8)))
}

export function addToBloom(bits: Uint8Array, id: number): void {
  for (const seed of PROBE_SEEDS) {
    const bit = rehash(id, seed) % (bits.length * 8)
    bits[bit >>> 3] = (bits[bit >>> 3] ?? 0) | (1 << (bit & 7))
  }
}

export function inBloom(bits: Uint8Array, id: number): boolean {
  for (const seed of PROBE_SEEDS) {
    const bit = rehash(id, seed) % (bits.length * 8)
    if (((bits[bit >>> 3] ?? 0) & (1 << (bit & 7))) === 0) return false
  }
  return true
}
