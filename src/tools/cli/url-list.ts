import { readFile } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { LIMITS } from '../../core/api/limits.ts'
import { messageOf } from '../../core/util/errors.ts'

/** Leaves room for the other fields of a request. */
const BATCH_BYTES = LIMITS.bodyBytes / 2

function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xff && second === 0xfe) return 'utf-16le'
  return first === 0xfe && second === 0xff ? 'utf-16be' : 'utf-8'
}

/** The lines of files, `-` being standard input, less the blank ones and `#` comments. */
export async function readUrlFiles(files: string[] = []): Promise<string[]> {
  const lists = files.map(async (file) => {
    const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file)).catch((error) => {
      throw new Error(`${file} cannot be read: ${messageOf(error)}`)
    })
    const lines = new TextDecoder(encodingOf(bytes)).decode(bytes).split(/[\r\n]+/)
    const urls = lines.map((line) => line.trim()).filter((line) => line !== '' && !line.startsWith('#'))
    if (urls.length === 0) throw new Error(`${file} holds no URL; expected one on each line`)
    return urls
  })
  return (await Promise.all(lists)).flat()
}

/** Runs of at most `count` items, each small enough for one request. */
export function inBatches<Item>(items: Item[], count: number): Item[][] {
  const batches: Item[][] = []
  let bytes = 0
  for (const item of items) {
    const size = Buffer.byteLength(JSON.stringify(item))
    const last = batches.at(-1)
    const fits = last !== undefined && last.length < count && bytes + size <= BATCH_BYTES
    if (fits) last.push(item)
    else batches.push([item])
    bytes = (fits ? bytes : 0) + size
  }
  return batches
}
