import type { Span } from '../http/range.ts'
import { ignore, within } from '../util/async.ts'
import { concat, NO_BYTES } from '../util/bytes.ts'
import { KiB } from '../util/units.ts'

/** A body that is still arriving. `read` gives undefined at its end, and throws if it was cut short. */
export interface BodyStream {
  read(): Promise<Uint8Array | undefined>
  cancel(): void
  /** Before the first read, skips this many bytes without reading them. */
  seek?(offset: number): void
  /** The runtime's own stream while nothing has been read. Handing it on keeps the bytes out of JavaScript. */
  native?: ReadableStream
}

export type Body = Uint8Array | BodyStream

/** The most that one read gives. Every reader holds a piece or two at each tier, so it is small. */
export const PIECE_BYTES = 64 * KiB
/** Up to this size a body travels as plain bytes, and is not counted against the budget. */
export const SMALL_BODY_BYTES = 256 * KiB

export function discard(body: Body | undefined): void {
  if (body && !(body instanceof Uint8Array)) body.cancel()
}

export function fromStream(stream: ReadableStream | null): Body {
  if (!stream) return NO_BYTES
  let reader: ReadableStreamBYOBReader | undefined
  let buffer: ArrayBuffer | undefined
  const source: BodyStream = {
    native: stream,
    async read() {
      source.native = undefined
      reader ??= stream.getReader({ mode: 'byob' })
      const { value, done } = await reader.read(new Uint8Array(buffer ?? new ArrayBuffer(PIECE_BYTES)))
      buffer = value?.buffer
      return done ? undefined : value.slice()
    },
    cancel: () => void (reader ?? stream).cancel().catch(ignore),
  }
  return source
}

/** `chunks`, then the rest of `source`. `pending` is a read of it that is already under way. */
function prefixed(
  chunks: Uint8Array[],
  source?: BodyStream,
  pending?: Promise<Uint8Array | undefined>,
): BodyStream {
  let waiting = pending
  return {
    async read() {
      if (chunks.length > 0) return chunks.shift()
      const next = waiting ?? source?.read()
      waiting = undefined
      return next
    },
    cancel: () => source?.cancel(),
  }
}

export function streamOf(body: Body | Uint8Array[]): BodyStream {
  if (Array.isArray(body)) return prefixed([...body])
  return body instanceof Uint8Array ? prefixed(body.length > 0 ? [body] : []) : body
}

/** What a Response takes. Only a body of known length gets a Content-Length. */
export function toBodyInit(body: Body, size?: number): Uint8Array | ReadableStream {
  if (body instanceof Uint8Array) return body
  if (body.native) return body.native
  return new ReadableStream(
    {
      expectedLength: size,
      async pull(controller) {
        const chunk = await body.read()
        if (chunk) controller.enqueue(chunk)
        else controller.close()
      },
      cancel: () => body.cancel(),
    },
    { highWaterMark: 0 },
  )
}

/** The whole body if it ends within `limit` bytes and `ms`; otherwise a source that lacks nothing. */
export async function gather(body: Body, limit: number, ms: number): Promise<Body> {
  if (body instanceof Uint8Array) return body
  const chunks: Uint8Array[] = []
  let pending: Promise<Uint8Array | undefined> | undefined
  let isLate = false
  const readAll = async (): Promise<boolean> => {
    for (let size = 0; size <= limit; ) {
      pending = body.read()
      const chunk = await pending
      if (isLate) return false
      pending = undefined
      if (!chunk) return true
      chunks.push(chunk)
      size += chunk.length
    }
    return false
  }
  const isWhole = await within(ms, readAll())
  isLate = true
  return isWhole ? concat(chunks) : prefixed(chunks, body, pending)
}

export function cut(body: Body, { start, end }: Span): Body {
  if (body instanceof Uint8Array) return body.subarray(start, end)
  let position = body.seek ? start : 0
  body.seek?.(start)
  return {
    async read() {
      while (position < end) {
        const chunk = await body.read()
        if (!chunk && end === Number.POSITIVE_INFINITY && position >= start) return undefined
        if (!chunk) throw new Error('the body ended before its range did')
        const part = chunk.subarray(Math.max(0, start - position), end - position)
        position += chunk.length
        if (position >= end) body.cancel()
        if (part.length > 0) return part
      }
      return undefined
    },
    cancel: () => body.cancel(),
  }
}

/** Tells `seen` the length of each chunk that passes. */
export function metered(source: BodyStream, seen: (bytes: number) => void): BodyStream {
  return {
    async read() {
      const chunk = await source.read()
      if (chunk) seen(chunk.length)
      return chunk
    },
    cancel: () => source.cancel(),
  }
}
