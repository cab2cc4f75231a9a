import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'
import { toBytes, viewOf } from './bytes.ts'
import { mix32 } from './random.ts'

/** Collision-resistant, for texts that a client chooses. */
export function fingerprint(text: string): string {
  return bytesToHex(sha256(toBytes(text)).subarray(0, 16))
}

/** 53 bits of SHA-256: the most that a number holds exactly. */
export function hash53(text: string): number {
  const digest = viewOf(sha256(toBytes(text)))
  return (digest.getUint32(0) >>> 11) * 2 ** 32 + digest.getUint32(4)
}

/** Fast and not collision-resistant, for names that we choose. */
export function hashName(name: string): number {
  let hash = name.length
  for (let index = 0; index < name.length; index++) hash = mix32(hash + name.charCodeAt(index))
  return hash
}

/** One of a family of independent 32-bit hashes of a 53-bit number. */
export function rehash(id: number, seed: number): number {
  return mix32(mix32((id >>> 0) ^ seed) + Math.floor(id / 2 ** 32))
}

/** Rendezvous hashing: taking a candidate away moves only the ids that it had won. */
export function rendezvous(id: number, candidates: readonly string[]): string | undefined {
  let winner: string | undefined
  let best = -1
  for (const candidate of candidates) {
    const score = rehash(id, hashName(candidate))
    if (score > best) [winner, best] = [candidate, score]
  }
  return winner
}
