import { describe, expect, test } from 'vitest'
import { asciiJson, concat, split, toBytes, toText, viewOf } from '../../../src/core/util/bytes.ts'
import { pack, unpack } from '../../../src/core/util/pack.ts'
import { forSeeds } from '../../support/dice.ts'

function anyValue(dice, depth) {
  const { below, pick, list, text } = dice
  const leaves = [
    () => pick([null, true, false, below(1e6) / 8]),
    () => text(['a', '"', 'é', '😀', '\0', '\ud800', '$u8'], 4),
    () => Uint8Array.from(list(9, () => below(256))).subarray(below(3)),
    () =>
      Float64Array.from(list(4, () => pick([dice.id(), -0.5, Number.POSITIVE_INFINITY]))).subarray(below(2)),
  ]
  const branches = [
    () => list(4, () => anyValue(dice, depth - 1)),
    () => Object.fromEntries(list(4, () => [pick(['b', 'a', '7', '2', '']), anyValue(dice, depth - 1)])),
  ]
  return pick(depth === 0 ? leaves : [...leaves, ...branches, ...branches])()
}

describe('a packed value', () => {
  test('comes back as it was, from any offset in a buffer', () => {
    forSeeds(500, (dice) => {
      const value = anyValue(dice, 3)
      expect(unpack(concat([new Uint8Array(3), pack(value)]).subarray(3))).toEqual(value)
    })
  })

  test('says so when it is cut short, wherever the cut is', () => {
    forSeeds(20, (dice) => {
      const packed = pack(anyValue(dice, 2))
      for (let length = 0; length < packed.length; length++) {
        expect(() => unpack(packed.subarray(0, length))).toThrow('cut short')
      }
    })
  })

  test('may hold a Node buffer, and be read from one', () => {
    const packed = Buffer.from(pack({ bits: Buffer.from([1, 2]), ids: Float64Array.of(7) }))
    expect(unpack(packed)).toEqual({ bits: Uint8Array.of(1, 2), ids: Float64Array.of(7) })
  })

  test('cannot hold a field that would be read as an array', () => {
    expect(() => pack({ counts: { $u8: 0 } })).toThrow('$u8 is reserved')
  })

  test('spends one byte on each byte', () => {
    expect(pack(new Uint8Array(10_000)).length).toBeLessThan(10_020)
  })
})

test('split bytes join up again, and no part is over the size', () => {
  forSeeds(200, ({ list, below }) => {
    const bytes = Uint8Array.from(list(30, () => below(256)))
    const size = 1 + below(10)
    const parts = split(bytes, size)
    expect(concat(parts)).toEqual(bytes)
    expect(parts).toHaveLength(Math.max(1, Math.ceil(bytes.length / size)))
    expect(Math.max(...parts.map((part) => part.length))).toBeLessThanOrEqual(size)
  })
})

test('joining one small part lets go of its large buffer', () => {
  expect(concat([new Uint8Array(1000).subarray(0, 2)]).buffer.byteLength).toBe(2)
})

test('a view starts where its bytes do', () => {
  expect(viewOf(Uint8Array.of(9, 1, 2).subarray(1)).getUint16(0)).toBe(0x0102)
})

test('text travels as UTF-8', () => {
  expect([...toBytes('é')]).toEqual([0xc3, 0xa9])
  expect(toText(Uint8Array.of(0xc3, 0xa9))).toBe('é')
})

test('JSON for a header is printable ASCII and reads back', () => {
  forSeeds(200, ({ list, below }) => {
    const value = { text: String.fromCharCode(...list(10, () => below(2 ** (1 + below(16))))) }
    expect(asciiJson(value)).toMatch(/^[ -~]+$/)
    expect(JSON.parse(asciiJson(value))).toEqual(value)
  })
})
