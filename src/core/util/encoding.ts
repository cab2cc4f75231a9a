export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32'

/** By the byte-order mark, or else by the zeros that ASCII text has in the wider encodings. */
export function encodingOf(bytes: Uint8Array): Encoding {
  const zeros = [0, 1, 2, 3].map((index) => (bytes[index] === 0 ? '0' : 'x')).join('')
  const mark = (bytes[0] ?? 0) * 256 + (bytes[1] ?? 0)
  if (/^(x000|000x|00xx)$/.test(zeros) || (mark === 0xfffe && zeros === 'xx00')) return 'utf-32'
  if (mark === 0xfffe || zeros === 'x0x0') return 'utf-16le'
  return mark === 0xfeff || zeros === '0x0x' ? 'utf-16be' : 'utf-8'
}

/** A file's text, without its byte-order mark. Bytes that are not valid come out as U+FFFD. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes)
  if (encoding === 'utf-32') throw new Error('it is in UTF-32; save it as UTF-8')
  return new TextDecoder(encoding).decode(bytes)
}
