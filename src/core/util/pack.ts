import { concat, toBytes, toText } from './bytes.ts'

const HEADER_BYTES = 4

/** JSON followed by the raw contents of the typed arrays in it, which JSON would bloat. */
export function pack(value: unknown): Uint8Array {
  const arrays: Uint8Array[] = []
  let marker: object | undefined
  const json = toBytes(
    JSON.stringify(value, function (this: Record<string, unknown>, name: string, plain: unknown) {
      // `plain` has been through `toJSON`, which turns a Node buffer into a list.
      const field = this[name]
      if (this !== marker && (name === '$u8' || name === '$f64')) {
        throw new Error(`the name ${name} is reserved in a packed value`)
      }
      if (!(field instanceof Uint8Array || field instanceof Float64Array)) return plain
      arrays.push(new Uint8Array(field.buffer, field.byteOffset, field.byteLength))
      marker = { [field instanceof Uint8Array ? '$u8' : '$f64']: field.byteLength }
      return marker
    }),
  )
  // No DataView: asking a small array for its buffer costs more than all the rest.
  const header = Uint8Array.of(json.length >>> 24, json.length >>> 16, json.length >>> 8, json.length)
  return concat([header, json, ...arrays])
}

export function unpack(bytes: Uint8Array): unknown {
  let offset = 0
  const take = (length: number): Uint8Array => {
    offset += length
    if (offset > bytes.length) throw new Error('packed value is cut short')
    return bytes.subarray(offset - length, offset)
  }
  // A walk afterwards is several times faster than a reviver, which is called for every number too.
  const revive = (value: unknown): unknown => {
    if (typeof value !== 'object' || value === null) return value
    const fields = value as Record<string, unknown>
    // These are copies. A Node buffer's `slice` would not copy.
    if (typeof fields.$u8 === 'number') return new Uint8Array(take(fields.$u8))
    if (typeof fields.$f64 === 'number') return new Float64Array(new Uint8Array(take(fields.$f64)).buffer)
    for (const name of Object.keys(fields)) {
      if (typeof fields[name] === 'object') fields[name] = revive(fields[name])
    }
    return fields
  }
  const length = take(HEADER_BYTES).reduce((sum, byte) => sum * 256 + byte, 0)
  return revive(JSON.parse(toText(take(length))))
}
