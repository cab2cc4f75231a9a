import type { Decoder } from '../http/coding.ts'
import { type Body, fromStream, toBodyInit } from './body.ts'

export function decode(body: Body, decoders: Decoder[]): Body {
  if (body instanceof Uint8Array && body.length === 0) return body
  const coded = new Response(toBodyInit(body)).body
  const decoding = (stream: ReadableStream, decoder: Decoder): ReadableStream =>
    stream.pipeThrough(new DecompressionStream(decoder))
  return fromStream(coded && decoders.reduce(decoding, coded))
}
