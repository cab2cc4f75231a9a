/** A source of numbers in [0, 1). Pure modules take one so that runs can be repeated. */
export type Random = () => number

/** A small seeded generator (a Weyl sequence through an integer mixer). Not for secrets. */
export function seededRandom(seed: number): Random {
  let state = mix32(seed)
  return () => {
    state = (state + 0x9e3779b9) | 0
    return mix32(state) / 2 ** 32
  }
}

/** Spreads every input bit over the whole unsigned 32-bit result. */
export function mix32(value: number): number {
  let mixed = Math.imul(value ^ (value >>> 16), 0x85ebca6b)
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35)
  return (mixed ^ (mixed >>> 16)) >>> 0
}
