import { rehash } from './hash.ts'

const PROBES = 6
/** With six probes this gives just under 1% false positives. */
const BITS_PER_ITEM = 10

export function emptyBloom(items: number): Uint8Array {
  return new Uint8Array(Math.max(8, Math.ceil((items * BITS_PER_ITEM) / 8)))
}

export function addToBloom(bits: Uint8Array, id: number): void {
  for (let probe = 0; probe < PROBES; probe++) {
    const bit = rehash(id, probe) % (bits.length * 8)
    bits[bit >>> 3] = (bits[bit >>> 3] ?? 0) | (1 << (bit & 7))
  }
}

export function inBloom(bits: Uint8Array, id: number): boolean {
  for (let probe = 0; probe < PROBES; probe++) {
    const bit = rehash(id, probe) % (bits.length * 8)
    if (((bits[bit >>> 3] ?? 0) & (1 << (bit & 7))) === 0) return false
  }
  return true
}
