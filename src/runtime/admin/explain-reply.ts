import { MARKED_BYTES, PAGE_MARKS, type SeenReply } from '../../core/api/explain.ts'
import { discard, fromStream } from '../../core/body/body.ts'
import { decode } from '../../core/body/decode.ts'
import { decodersFor } from '../../core/http/coding.ts'
import type { Head } from '../../core/http/copy.ts'
import { headerOf } from '../../core/http/headers.ts'
import { ignore, within } from '../../core/util/async.ts'
import { toText } from '../../core/util/bytes.ts'
import type { Called } from '../tier/fallback.ts'

// What `POST explain` shows of the origin's reply.

const PAGE_MS = 2000
const SHOWN_HEADERS =
  /^((.+-)?(cache|surrogate)-control|(x-accel-)?expires|vary|age|etag|last-modified|content-type|location|link|server|x-(powered|redirect)-by|x-frame-options|referrer-policy)$/

/** Reads the start of a page, and lets go of the rest. */
async function marksIn({ response, head }: Called): Promise<string[]> {
  const isPage = /html/i.test(headerOf(head.headers, 'content-type') ?? '')
  const body = decode(fromStream(response.body), isPage ? decodersFor(head.headers, null) : [])
  let text = ''
  const read = async (): Promise<void> => {
    while (isPage && !(body instanceof Uint8Array) && text.length < MARKED_BYTES) {
      const piece = await body.read()
      if (!piece) return
      text += toText(piece)
    }
  }
  await within(PAGE_MS, read().catch(ignore))
  discard(body)
  return [...new Set(text.match(PAGE_MARKS))]
}

/** An origin may repeat a header that it was sent, so the values of `secrets` are taken out. */
export async function seenOf(
  called: Called,
  { status, size, headers }: Head,
  secrets: string[],
): Promise<SeenReply> {
  const hidden = (text: string): string =>
    secrets.reduce((rest, secret) => rest.replaceAll(secret, '…'), text)
  const shown = headers.map(([name, value]) => {
    const text = SHOWN_HEADERS.test(name) ? hidden(value) : ''
    return [name, /^l(ocation|ink)$/.test(name) ? text.replace(/\?[^>]*/g, '?…') : text]
  })
  return {
    status,
    size,
    headers: Object.fromEntries(shown),
    setCookies: headers.flatMap(([name, value]) =>
      name === 'set-cookie' ? hidden(value).split(/[=;]/, 1) : [],
    ),
    marks: await marksIn(called),
    fromFallbackOrigin: called.head.fromFallbackOrigin && true,
  }
}
