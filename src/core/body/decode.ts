import type { Decoder } from '../http/coding.ts'
import { ignore } from '../util/async.ts'
import { toText } from '../util/bytes.ts'
import { type Body, fromStream, toBodyInit } from './body.ts'

export function decode(body: Body, decoders: Decoder[]): Body {
  if (body instanceof Uint8Array && body.length === 0) return body
  const coded = new Response(toBodyInit(body)).body
  const decoding = (stream: ReadableStream, decoder: Decoder): ReadableStream =>
    stream.pipeThrough(new DecompressionStream(decoder))
  return fromStream(coded && decoders.reduce(decoding, coded))
}

/** How much of a body shows whether it is coded. */
export const TELLING_BYTES = { gzip: 2, brotli: 256 }

/** `start` has `TELLING_BYTES`, unless it is the whole body. */
export async function isCoded(start: Uint8Array, decoder: keyof typeof TELLING_BYTES): Promise<boolean> {
  if (decoder === 'gzip') return start[0] === 0x1f && start[1] === 0x8b
  // Brotli has no signature. But it is never text, and few other bytes decode without an error.
  const sample = start.subarray(0, TELLING_BYTES.brotli)
  if (!/[^\P{Cc}\s]|\ufffd./su.test(toText(sample))) return false
  const { readable, writable } = new DecompressionStream(decoder)
  const writer = writable.getWriter()
  const draining = readable.pipeTo(new WritableStream()).catch(ignore)
  try {
    await writer.write(sample)
    if (sample.length < TELLING_BYTES.brotli) await writer.close()
    return true
  } catch {
    return false
  } finally {
    await writer.abort().catch(ignore)
    await draining
  }
}
