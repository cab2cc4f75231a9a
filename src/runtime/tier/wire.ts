import {
  type Body,
  type BodyStream,
  discard,
  fromStream,
  SMALL_BODY_BYTES,
  streamOf,
  toBodyInit,
} from '../../core/body/body.ts'
import { DroppedError } from '../../core/body/spool.ts'
import { DEFAULT_SHARING, type Identity, identityOf } from '../../core/http/sharing.ts'
import { ignore, withDeadline, within } from '../../core/util/async.ts'
import { concat, NO_BYTES, toBytes, toText, viewOf } from '../../core/util/bytes.ts'
import { messageOf } from '../../core/util/errors.ts'
import { type CacheRequest, discardReply, type Reply } from './request.ts'

// A shield's reply is a run of frames: a type, a 32-bit length, and that many bytes. Beats tell a slow
// origin from a shield that hangs, and the closing frame tells a whole body from one that was cut.
const BEAT = 0
const HEAD = 1
const DATA = 2
const END = 3
const ABORT = 4
const HEADER_BYTES = 5

type Delivery = 'none' | 'whole' | 'streamed'

/** The origin cut the body, as opposed to a shield going away. */
export class OriginCutError extends Error {}

/** A request as it travels. Two fields keep the names that protocol 1 gave them. */
type SentRequest = Omit<CacheRequest, 'directives' | 'purgesChecked' | 'identity'> & {
  /** Absent from an edge of release 0.1. */
  identity?: Identity
  wishes: CacheRequest['directives']
  vouched: boolean
}

export function encodeRequest(cursor: unknown, { directives, purgesChecked, ...rest }: CacheRequest): string {
  const ask: SentRequest = { ...rest, edge: undefined, wishes: directives, vouched: purgesChecked }
  return JSON.stringify({ cursor, ask })
}

export function decodeRequest<Cursor>(json: string): { cursor: Cursor; request: CacheRequest } {
  const { cursor, ask } = JSON.parse(json) as { cursor: Cursor; ask: SentRequest }
  const { wishes, vouched, ...rest } = ask
  const identity = ask.identity ?? identityOf(ask.headers, DEFAULT_SHARING)
  return { cursor, request: { ...rest, identity, directives: wishes, purgesChecked: vouched } }
}

function frameParts(type: number, payload: Uint8Array): Uint8Array[] {
  const header = Uint8Array.of(type, 0, 0, 0, 0)
  viewOf(header).setUint32(1, payload.length)
  return [header, payload]
}

function frame(type: number, payload = NO_BYTES): Uint8Array {
  return concat(frameParts(type, payload))
}

function opening(reply: Reply): { bytes: Uint8Array; rest?: BodyStream } {
  const body = 'body' in reply ? reply.body : undefined
  const head = (delivery: Delivery): Uint8Array =>
    frame(HEAD, toBytes(JSON.stringify({ ...reply, body: delivery, raw: undefined })))
  if (!body) return { bytes: head('none') }
  if (body instanceof Uint8Array && body.length <= SMALL_BODY_BYTES) {
    return { bytes: concat([head('whole'), ...frameParts(DATA, body)]) }
  }
  return { bytes: head('streamed'), rest: streamOf(body) }
}

function framesOf(replying: Promise<Reply>): BodyStream {
  let rest: BodyStream | undefined
  let opened = false
  return {
    async read() {
      if (!opened) {
        const first = opening(await replying)
        opened = true
        rest = first.rest
        return first.bytes
      }
      if (!rest) return undefined
      const next = await rest.read().then(
        (chunk) => (chunk ? frame(DATA, chunk) : frame(END)),
        // With no closing frame the caller takes the shield for lost, and gets the rest from the origin.
        (error) => (error instanceof DroppedError ? undefined : frame(ABORT, toBytes(messageOf(error)))),
      )
      if (next?.[0] !== DATA) rest = undefined
      return next
    },
    cancel: () => void replying.then(discardReply, ignore),
  }
}

export async function encodeReply(replying: Promise<Reply>, beatMs: number): Promise<Response> {
  const prompt = await within(beatMs, replying)
  const first = prompt && opening(prompt)
  if (first && !first.rest) return new Response(first.bytes)
  const frames = framesOf(replying)
  let pending: Promise<{ bytes?: Uint8Array }> | undefined
  let owesBeat = !prompt
  const beating: BodyStream = {
    async read() {
      pending ??= frames.read().then((bytes) => ({ bytes }))
      const next = await within(owesBeat ? 0 : beatMs, pending)
      owesBeat = false
      if (!next) return frame(BEAT)
      pending = undefined
      return next.bytes
    },
    cancel: () => frames.cancel(),
  }
  return new Response(toBodyInit(beating))
}

class FrameReader {
  readonly #source: BodyStream
  readonly #silenceMs: number
  #buffered = NO_BYTES

  constructor(body: Body, silenceMs: number) {
    this.#source = streamOf(body)
    this.#silenceMs = silenceMs
  }

  /** The header of the next frame that is not a beat. Its payload is to be taken next. */
  async next(): Promise<{ type: number; length: number }> {
    for (;;) {
      const header = await this.take(HEADER_BYTES)
      if (header[0] !== BEAT) return { type: header[0] ?? ABORT, length: viewOf(header).getUint32(1) }
    }
  }

  /** Up to `most` bytes, as soon as there are any. */
  async some(most: number): Promise<Uint8Array> {
    try {
      while (this.#buffered.length === 0) {
        const chunk = await withDeadline(this.#silenceMs, 'the shield', this.#source.read())
        if (!chunk) throw new Error('the shield ended its reply early')
        this.#buffered = chunk
      }
    } catch (error) {
      this.cancel()
      throw error
    }
    const bytes = this.#buffered.subarray(0, most)
    this.#buffered = this.#buffered.subarray(bytes.length)
    return bytes
  }

  async take(length: number): Promise<Uint8Array> {
    const parts: Uint8Array[] = []
    for (let left = length; left > 0; left -= parts.at(-1)?.length ?? 0) parts.push(await this.some(left))
    return concat(parts)
  }

  cancel(): void {
    discard(this.#source)
  }
}

/** Passes on the bytes of a frame as they come, so that no reader holds a whole one. */
function streamedBody(frames: FrameReader): BodyStream {
  let left = 0
  return {
    async read() {
      while (left === 0) {
        const { type, length } = await frames.next()
        left = length
        if (type === DATA) continue
        const message = toText(await frames.take(length))
        frames.cancel()
        if (type === END) return undefined
        throw new OriginCutError(message)
      }
      const bytes = await frames.some(left)
      left -= bytes.length
      return bytes
    },
    cancel: () => frames.cancel(),
  }
}

/** Rejects if the shield is silent for `silenceMs` before its reply's head is through. */
export async function decodeReply(response: Response, silenceMs: number): Promise<Reply> {
  const frames = new FrameReader(fromStream(response.body), silenceMs)
  if (!response.ok) {
    frames.cancel()
    throw new Error(`the shield answered ${response.status}`)
  }
  const payload = async (): Promise<Uint8Array> => frames.take((await frames.next()).length)
  const head = JSON.parse(toText(await payload())) as { body: Delivery }
  if (head.body === 'streamed') return { ...head, body: streamedBody(frames) } as Reply
  const body = head.body === 'whole' ? await payload() : undefined
  frames.cancel()
  return { ...head, body } as Reply
}
