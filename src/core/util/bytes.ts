const encoder = new TextEncoder()
const decoder = new TextDecoder()

export const NO_BYTES: Uint8Array = new Uint8Array(0)

export function toBytes(text: string): Uint8Array {
  return encoder.encode(text)
}

export function toText(bytes: Uint8Array): string {
  return decoder.decode(bytes)
}

export function lengthOf(chunks: readonly Uint8Array[]): number {
  return chunks.reduce((size, chunk) => size + chunk.length, 0)
}

/** Always a copy, so the result never keeps a larger buffer alive. */
export function concat(chunks: readonly Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(lengthOf(chunks))
  let offset = 0
  for (const chunk of chunks) {
    joined.set(chunk, offset)
    offset += chunk.length
  }
  return joined
}

export function split(bytes: Uint8Array, size: number): Uint8Array[] {
  const parts = [bytes.subarray(0, size)]
  for (let offset = size; offset < bytes.length; offset += size)
    parts.push(bytes.subarray(offset, offset + size))
  return parts
}

/** The same bytes in pieces of `size`, each made only when it is asked for. There is always one. */
export function* regroup(chunks: readonly Uint8Array[], size: number): Generator<Uint8Array> {
  let group: Uint8Array[] = []
  let room = size
  for (let rest of chunks) {
    while (rest.length > room) {
      yield concat([...group, rest.subarray(0, room)])
      rest = rest.subarray(room)
      group = []
      room = size
    }
    group.push(rest)
    room -= rest.length
  }
  yield concat(group)
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength)
}

/** JSON that may travel in a header, where only printable ASCII is safe. */
export function asciiJson(value: unknown): string {
  return JSON.stringify(value).replace(
    /[\u007f-\uffff]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}
