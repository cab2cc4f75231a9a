import { type HeaderList, headerOf, splitList, withHeader, without } from './headers.ts'

/** The one coding asked of the origin: nearly every client reads it, and the edge decodes it for the rest. */
export const UPSTREAM_CODING = 'gzip'

export type Decoder = 'gzip' | 'deflate' | 'brotli'

const DECODERS = new Map<string, Decoder>([
  ['gzip', 'gzip'],
  ['x-gzip', 'gzip'],
  ['deflate', 'deflate'],
  ['br', 'brotli'],
])

/** A client that names no coding gets none, since tools such as curl would print the raw bytes. */
export function accepts(acceptEncoding: string | null, coding: string): boolean {
  let wildcard = false
  for (const member of splitList(acceptEncoding?.toLowerCase())) {
    const [name, ...parameters] = member.split(';').map((part) => part.trim())
    const wanted = !parameters.some((parameter) => /^q=0(\.0*)?$/.test(parameter))
    if (name === coding) return wanted
    if (name === '*') wildcard = wanted
  }
  return wildcard
}

function codingsOf(headers: HeaderList): string[] {
  return splitList(headerOf(headers, 'content-encoding')?.toLowerCase()).filter((name) => name !== 'identity')
}

/** The decoders, in order, that a client needs. None if it reads the body as it is, or we cannot either. */
export function decodersFor(headers: HeaderList, acceptEncoding: string | null): Decoder[] {
  const codings = codingsOf(headers)
  if (codings.every((coding) => accepts(acceptEncoding, coding))) return []
  const decoders = codings.flatMap((coding) => DECODERS.get(coding) ?? [])
  return decoders.length === codings.length ? decoders.reverse() : []
}

/** Decoded bytes are another representation, so the tag turns weak and digests go. */
export function decodedHeaders(headers: HeaderList): HeaderList {
  const plain = without(headers, 'content-encoding', 'content-md5', 'content-digest', 'repr-digest')
  const etag = headerOf(plain, 'etag')
  return etag === undefined || etag.startsWith('W/') ? plain : withHeader(plain, 'etag', `W/${etag}`)
}

/** A coded reply reaches clients in two forms, which caches below us must keep apart. */
export function varyingOnCoding(headers: HeaderList): HeaderList {
  if (decodersFor(headers, null).length === 0) return headers
  const vary = headerOf(headers, 'vary')
  if (splitList(vary).some((name) => /^(accept-encoding|\*)$/i.test(name))) return headers
  return withHeader(headers, 'vary', vary ? `${vary}, Accept-Encoding` : 'Accept-Encoding')
}
