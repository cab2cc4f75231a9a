import { parseCacheControl } from './cache-control.ts'
import { type HeaderList, headerOf, splitList, withHeader, without } from './headers.ts'

/** All that is ever asked of the origin, so that a URL has two variants at most. */
export type OfferedCoding = 'gzip' | 'identity'

export type Decoder = 'gzip' | 'deflate' | 'brotli'

const DECODERS = new Map<string, Decoder>([
  ['gzip', 'gzip'],
  ['x-gzip', 'gzip'],
  ['deflate', 'deflate'],
  ['br', 'brotli'],
])

/** Servers leave these alone, since they are compressed already. */
const COMPRESSED_TYPES =
  /^\s*(image\/(?!svg|x-icon|vnd\.microsoft|bmp)|audio\/(?!.*mpegurl)|video\/|font\/woff|application\/(x-)?(font-woff|g?zip|zstd|xz|bzip2|7z|pdf))/i
/** A coding on one of these is the file's own. Taking it off would change what is saved. */
const ARCHIVE_TYPES = /^\s*application\/(x-)?(gzip|gunzip|g?tar|tgz|compressed-tar|tar\+gzip)/i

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

export function codingFor(acceptEncoding: string | null): OfferedCoding {
  return acceptEncoding !== null && accepts(acceptEncoding, 'gzip') ? 'gzip' : 'identity'
}

function codingsOf(headers: HeaderList): string[] {
  return splitList(headerOf(headers, 'content-encoding')?.toLowerCase()).filter((name) => name !== 'identity')
}

function variesOnCoding(headers: HeaderList): boolean {
  return splitList(headerOf(headers, 'vary')).some((name) => /^(accept-encoding|\*)$/i.test(name))
}

/**
 * Whether the origin might have answered otherwise, had it been offered the other coding. Vary cannot be
 * relied on for this: nginx compresses without it by default.
 */
export function dependsOnOffer(headers: HeaderList, offered: string | undefined): boolean {
  const isCoded = codingsOf(headers).length > 0
  if (offered !== 'identity') return isCoded
  const type = headerOf(headers, 'content-type')
  return !isCoded && (variesOnCoding(headers) || (type !== undefined && !COMPRESSED_TYPES.test(type)))
}

export function forbidsTransform(cacheControl: string | null | undefined): boolean {
  return parseCacheControl(cacheControl).has('no-transform')
}

function mustStayCoded(headers: HeaderList): boolean {
  return (
    ['cache-control', 'cdn-cache-control'].some((name) => forbidsTransform(headerOf(headers, name))) ||
    ARCHIVE_TYPES.test(headerOf(headers, 'content-type') ?? '') ||
    /\.t?gz"?\s*(;|$)/i.test(headerOf(headers, 'content-disposition') ?? '')
  )
}

/** The decoders, in order, that give the plain body. None if we lack one. */
export function decodersOf(headers: HeaderList): Decoder[] {
  const codings = codingsOf(headers)
  const decoders = codings.flatMap((coding) => DECODERS.get(coding) ?? [])
  return decoders.length === codings.length ? decoders.reverse() : []
}

/** The decoders, in order, that a client needs. None if it reads the body as it is, or we cannot or may not. */
export function decodersFor(headers: HeaderList, acceptEncoding: string | null): Decoder[] {
  const isReadable = codingsOf(headers).every((coding) => accepts(acceptEncoding, coding))
  return isReadable || mustStayCoded(headers) ? [] : decodersOf(headers)
}

/** Decoded bytes are another representation, so the tag turns weak and digests go. */
export function decodedHeaders(headers: HeaderList): HeaderList {
  const plain = without(headers, 'content-encoding', 'content-md5', 'content-digest', 'repr-digest')
  const etag = headerOf(plain, 'etag')
  return etag === undefined || etag.startsWith('W/') ? plain : withHeader(plain, 'etag', `W/${etag}`)
}

/** A coded reply reaches clients in two forms, which caches below us must keep apart. */
export function varyingOnCoding(headers: HeaderList): HeaderList {
  if (decodersFor(headers, null).length === 0 || variesOnCoding(headers)) return headers
  const vary = headerOf(headers, 'vary')
  return withHeader(headers, 'vary', vary ? `${vary}, Accept-Encoding` : 'Accept-Encoding')
}
