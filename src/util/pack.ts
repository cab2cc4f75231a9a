import { concat, toBytes, toText, viewOf } from './bytes.ts'

/** JSON followed by the raw contents of the typed arrays in it, which JSON would bloat. */
export function pack(value: unknown): Uint8Array {
  const arrays: Uint8Array[] = []
  const json = toBytes(
    JSON.stringify(value, (_, field: unknown) => {
      if (!(field instanceof Uint8Array || field instanceof Float64Array)) return field
      arrays.push(new Uint8Array(field.buffer, field.byteOffset, field.byteLength))
      return { [field instanceof Uint8Array ? '$u8' : '$f64']: field.byteLength }
    }),
  )
  const header = new Uint8Array(4)
  viewOf(header).setUint32(0, json.length)
  return concat([header, json, ...arrays])
}

export function unpack(bytes: Uint8Array): unknown {
  let offset = 4 + viewOf(bytes).getUint32(0)
  const take = (length: number): Uint8Array => {
    offset += length
    if (offset > bytes.length) throw new Error('packed value is cut short')
    return bytes.slice(offset - length, offset)
  }
  return JSON.parse(toText(bytes.subarray(4, offset)), (_, field: { $u8?: number; $f64?: number } | null) => {
    if (typeof field?.$u8 === 'number') return take(field.$u8)
    if (typeof field?.$f64 === 'number') return new Float64Array(take(field.$f64).buffer)
    return field
  })
}
