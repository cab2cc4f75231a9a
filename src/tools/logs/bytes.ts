import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { encodingOf } from '../../core/util/encoding.ts'
import { harLines, isHar } from './har.ts'

type Chunks = AsyncIterable<Buffer>

const HEAD_BYTES = 4096
const LF = 10
const CR = 13

/** Files that people mistake for logs we can read, by their first bytes in hex. */
const FOREIGN: [magic: string, advice: string][] = [
  ['504b0304', 'a zip archive or a spreadsheet inside a pipe or another archive; name it as a file'],
  ['d0cf11e0', 'a spreadsheet; save it as CSV'],
  ['28b52ffd', 'compressed with zstd; pipe it in through "zstd -dc"'],
  ['425a68', 'compressed with bzip2; pipe it in through "bzip2 -dc"'],
  ['fd377a58', 'compressed with xz; pipe it in through "xz -dc"'],
  ['50415231', 'a Parquet file; export it as CSV'],
]

/** Shows the start of a stream to `choose`, which says how to read the whole of it. */
async function* byHead(chunks: Chunks, choose: (head: Buffer, whole: Chunks) => Chunks): Chunks {
  const iterator = chunks[Symbol.asyncIterator]()
  let head = Buffer.alloc(0)
  async function* whole(): Chunks {
    yield head
    yield* { [Symbol.asyncIterator]: () => iterator }
  }
  try {
    while (head.length < HEAD_BYTES) {
      const next = await iterator.next()
      if (next.done) break
      head = Buffer.concat([head, next.value])
    }
    yield* choose(head.subarray(0, HEAD_BYTES), whole())
  } finally {
    await iterator.return?.()
  }
}

async function* gunzip(chunks: Chunks): Chunks {
  try {
    // Errors reach us through the returned stream, so the callback has nothing to do.
    yield* pipeline(Readable.from(chunks), createGunzip({ chunkSize: 64 * 1024 }), () => {})
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    throw code?.startsWith('Z_') ? new Error(`the gzip data is damaged or cut short (${message})`) : error
  }
}

function unpacked(head: Buffer, whole: Chunks): Chunks {
  const magic = head.toString('hex', 0, 4)
  if (magic.startsWith('1f8b')) return gunzip(whole)
  const foreign = FOREIGN.find(([start]) => magic.startsWith(start))
  if (foreign) throw new Error(`this is ${foreign[1]}`)
  return whole
}

function refusingTar(head: Buffer, whole: Chunks): Chunks {
  if (/^ustar[\0 ]/.test(head.toString('latin1', 257, 263)) && head[99] === 0) {
    throw new Error('this is a tar archive; unpack it, and name the files in it')
  }
  return whole
}

async function* transcode(chunks: Chunks, encoding: string): Chunks {
  const decoder = new TextDecoder(encoding)
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }))
}

function inUtf8(head: Buffer, whole: Chunks): Chunks {
  const encoding = encodingOf(head)
  if (encoding === 'utf-32') throw new Error('this is in UTF-32; save it as UTF-8')
  return encoding === 'utf-8' ? whole : transcode(whole, encoding)
}

function outOfHar(head: Buffer, whole: Chunks): Chunks {
  return isHar(head) ? harLines(whole) : whole
}

async function* crToLf(chunks: Chunks): Chunks {
  for await (const chunk of chunks) yield Buffer.from(chunk.map((byte) => (byte === CR ? LF : byte)))
}

function withLineFeeds(head: Buffer, whole: Chunks): Chunks {
  return !head.includes(LF) && head.subarray(0, -1).includes(CR) ? crToLf(whole) : whole
}

/** The bytes of a file as plain text: unzipped, out of UTF-16, and with a line feed ending each line. */
export function textBytes(chunks: Chunks): Chunks {
  return [unpacked, refusingTar, inUtf8, outOfHar, withLineFeeds].reduce(byHead, chunks)
}
