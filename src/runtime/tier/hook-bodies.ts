import { type BodyStream, discard, fromStream, streamOf, toBodyInit } from '../../core/body/body.ts'
import { decode } from '../../core/body/decode.ts'
import { decodersFor } from '../../core/http/coding.ts'
import { hasBody } from '../../core/http/copy.ts'

// Shoal passes bodies on as the origin coded them. A hook, like any Worker, reads and writes plain ones.

const TIED_TO_THE_BYTES = ['content-length', 'accept-ranges', 'content-md5', 'content-digest', 'repr-digest']

function asItIs(body: ReadableStream | null, { status, statusText }: Response, headers: Headers): Response {
  return new Response(hasBody(status) ? body : null, { status, statusText, headers, encodeBody: 'manual' })
}

/** Decodes only if it is read, so that a hook which looks at headers alone leaves the bytes to pass as they are. */
function decodedOnDemand(response: Response): ReadableStream | undefined {
  const decoders = response.status === 206 ? [] : decodersFor([...response.headers], null)
  if (decoders.length === 0 || !response.body) return undefined
  let source: BodyStream | undefined
  const body: BodyStream = {
    read() {
      source ??= streamOf(decode(fromStream(response.body), decoders))
      return source.read()
    },
    cancel: () => discard(source ?? fromStream(response.body)),
  }
  return toBodyInit(body) as ReadableStream
}

/** A reply as a hook is to see it, with headers that it may change. */
export function shownToHook(response: Response): Response {
  const headers = new Headers(response.headers)
  const decoded = decodedOnDemand(response)
  if (decoded) for (const name of ['content-encoding', 'content-length']) headers.delete(name)
  return asItIs(decoded ?? response.body, response, headers)
}

/** The hook's status and headers, over the bytes that it left alone. */
export function withOriginalBody(result: Response, original: Response): Response {
  const headers = new Headers(result.headers)
  for (const name of ['content-encoding', 'content-length']) {
    const value = original.headers.get(name)
    if (value === null) headers.delete(name)
    else headers.set(name, value)
  }
  return asItIs(original.body, result, headers)
}

/** The first two bytes, or fewer, and a stream that still has them. */
async function peek(body: ReadableStream): Promise<{ start: Uint8Array; whole: ReadableStream }> {
  const [probe, whole] = body.tee()
  const reader = probe.getReader()
  const start: number[] = []
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    start.push(...next.value.subarray(0, 2))
    if (start.length >= 2) break
  }
  void reader.cancel()
  return { start: Uint8Array.from(start), whole }
}

/**
 * A hook's own reply, with a Content-Encoding that is true of its bytes. `fetch` decodes a body and keeps the
 * header, whereas a bucket gives the bytes as they were stored.
 */
export async function withTrueCoding(result: Response): Promise<Response> {
  const headers = new Headers(result.headers)
  const coding = headers.get('content-encoding')?.toLowerCase()
  let { body } = result
  let isPlain = coding === 'br' && result.url !== ''
  if (body && coding === 'gzip' && result.status !== 206) {
    const { start, whole } = await peek(body)
    body = whole
    isPlain = start[0] !== 0x1f || start[1] !== 0x8b
  }
  if (isPlain) for (const name of ['content-encoding', 'content-length']) headers.delete(name)
  // Shoal reads bodies as byte streams, which one made in JavaScript need not be.
  return asItIs(body?.pipeThrough(new IdentityTransformStream()) ?? null, result, headers)
}

/** The origin's validator no longer stands for these very bytes, so no ranges of them may be joined. */
export async function withNewBody(result: Response, original: Response): Promise<Response> {
  const response = await withTrueCoding(result)
  const { headers } = response
  for (const name of TIED_TO_THE_BYTES) headers.delete(name)
  const etag = headers.get('etag')
  if (etag?.startsWith('"') && etag === original.headers.get('etag')) headers.set('etag', `W/${etag}`)
  return response
}
