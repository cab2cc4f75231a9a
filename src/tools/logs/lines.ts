import { isUtf8 } from 'node:buffer'

/** Cloudflare allows 16 KB of URL and 128 KB of headers, so no real request logs more than this. */
export const MAX_LINE_BYTES = 256 * 1024

/** Null stands for a line longer than `MAX_LINE_BYTES`. */
export type Line = string | null

const LF = 10
const PIECE_BYTES = 64 * 1024

function decodeLines(bytes: Buffer): string[] {
  if (isUtf8(bytes)) return bytes.toString('utf8').split('\n')
  // Replacement characters would make different URLs equal; Latin-1 keeps every byte apart. Each run is
  // judged alone, so that a stray byte in a user agent does not change the URL beside it.
  return bytes
    .toString('latin1')
    .replace(/[\x80-\xff]+/g, (run) => {
      const raw = Buffer.from(run, 'latin1')
      return isUtf8(raw) ? raw.toString('utf8') : run
    })
    .split('\n')
}

/** Splits text into batches of lines. An over-long line is dropped as it arrives, never held. */
export async function* readLines(chunks: AsyncIterable<Buffer>): AsyncGenerator<Line[]> {
  let unfinished: Buffer[] = []
  let unfinishedBytes = 0

  function extend(bytes: Buffer): void {
    unfinishedBytes += bytes.length
    if (unfinishedBytes > MAX_LINE_BYTES) unfinished = []
    else unfinished.push(bytes)
  }

  function finish(): Line {
    const line = unfinishedBytes > MAX_LINE_BYTES ? null : (decodeLines(Buffer.concat(unfinished))[0] ?? '')
    unfinished = []
    unfinishedBytes = 0
    return line
  }

  for await (const chunk of chunks) {
    // Pieces are smaller than the limit, so only a line that spans pieces can be too long.
    for (let start = 0; start < chunk.length; start += PIECE_BYTES) {
      const piece = chunk.subarray(start, start + PIECE_BYTES)
      const first = piece.indexOf(LF)
      const last = piece.lastIndexOf(LF)
      if (first >= 0) {
        extend(piece.subarray(0, first))
        const lines: Line[] = first < last ? decodeLines(piece.subarray(first + 1, last)) : []
        lines.unshift(finish())
        yield lines
      }
      extend(piece.subarray(last + 1))
    }
  }
  if (unfinishedBytes > 0) yield [finish()]
}
