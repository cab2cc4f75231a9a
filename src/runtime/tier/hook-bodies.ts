import { type BodyStream, discard, fromStream, streamOf } from '../../core/body/body.ts'
import { decode, isCoded, TELLING_BYTES } from '../../core/body/decode.ts'
import { decodersOf } from '../../core/http/coding.ts'
import { hasBody } from '../../core/http/copy.ts'
import { ignore } from '../../core/util/async.ts'
import { concat, NO_BYTES } from '../../core/util/bytes.ts'

// Shoal passes bodies on as the origin coded them. A hook, like any Worker, reads and writes plain ones.

const TIED_TO_THE_BYTES = ['content-length', 'accept-ranges', 'content-md5', 'content-digest', 'repr-digest']

function asItIs(
  body: ReadableStream | null,
  { status, statusText }: Pick<Response, 'status' | 'statusText'>,
  headers: Headers,
): Response {
  return new Response(hasBody(status) ? body : null, { status, statusText, headers, encodeBody: 'manual' })
}

/** Decodes only if it is read, so that a hook which looks at headers alone leaves the bytes to pass as they are. */
function decodedOnDemand(response: Response): ReadableStream | undefined {
  const decoders = response.status === 206 ? [] : decodersOf([...response.headers])
  if (decoders.length === 0 || !response.body) return undefined
  let source: BodyStream | undefined
  const body: BodyStream = {
    read() {
      source ??= streamOf(decode(fromStream(response.body), decoders))
      return source.read()
    },
    cancel: () => discard(source ?? fromStream(response.body)),
  }
  return asByteStream(body, [])
}

/**
 * A reply as a hook is to see it, with headers that it may change. A part may be stored as a 200, and any client can
 * ask for one, so it looks like a 200: a hook that tests the status must not pass it over.
 */
export function shownToHook(response: Response, isPart: boolean): Response {
  const headers = new Headers(response.headers)
  const decoded = decodedOnDemand(response)
  if (decoded) for (const name of ['content-encoding', 'content-length']) headers.delete(name)
  if (isPart) headers.delete('content-range')
  return asItIs(decoded ?? response.body, isPart ? { status: 200, statusText: 'OK' } : response, headers)
}

/** The hook's status and headers, over the bytes that it left alone. */
export function withOriginalBody(result: Response, original: Response, isPart: boolean): Response {
  const headers = new Headers(result.headers)
  for (const name of ['content-encoding', 'content-length', 'content-range']) {
    const value = original.headers.get(name)
    if (value === null) headers.delete(name)
    else headers.set(name, value)
  }
  return asItIs(original.body, isPart ? original : result, headers)
}

export function withHeaders(response: Response, headers: Headers): Response {
  return asItIs(response.body, response, headers)
}

/** As a byte stream, which is how Shoal reads bodies, and which one made in JavaScript need not be. */
function asByteStream(source: BodyStream, first: Uint8Array[]): ReadableStream {
  return new ReadableStream({
    type: 'bytes',
    async pull(controller) {
      let chunk = first.shift() ?? (await source.read())
      while (chunk?.length === 0) chunk = await source.read()
      // The stream takes the buffer for its own, and a hook may use its bytes again.
      if (chunk) return controller.enqueue(new Uint8Array(chunk))
      controller.close()
      controller.byobRequest?.respond(0)
    },
    cancel: () => source.cancel(),
  })
}

function chunksOf(stream: ReadableStream): BodyStream {
  const reader = stream.getReader()
  return {
    async read() {
      const { value, done } = await reader.read()
      if (done || value instanceof Uint8Array) return value
      throw new Error("a hook's body has a chunk that is not a Uint8Array")
    },
    cancel: () => void reader.cancel().catch(ignore),
  }
}

async function startOf(source: BodyStream, length: number): Promise<Uint8Array> {
  let start = NO_BYTES
  while (start.length < length) {
    const chunk = await source.read()
    if (!chunk) break
    start = concat([start, chunk])
  }
  return start
}

/**
 * A hook's own reply, with a Content-Encoding that is true of its bytes. `fetch` decodes a body and keeps the
 * header, whereas a bucket gives the bytes as they were stored.
 */
export async function withTrueCoding(result: Response): Promise<Response> {
  const headers = new Headers(result.headers)
  const coding = headers.get('content-encoding')?.toLowerCase()
  const source = result.body && chunksOf(result.body)
  // These are the two that the runtime decodes.
  const decoder = result.status === 206 ? undefined : coding === 'br' ? 'brotli' : coding === 'gzip' && coding
  const start = source && decoder ? await startOf(source, TELLING_BYTES[decoder]) : undefined
  const isPlain = start && decoder && !(await isCoded(start, decoder))
  if (isPlain) for (const name of ['content-encoding', 'content-length']) headers.delete(name)
  return asItIs(source && asByteStream(source, start ? [start] : []), result, headers)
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
