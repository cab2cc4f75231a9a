import { createReadStream } from 'node:fs'
import { open, realpath, stat } from 'node:fs/promises'
import { messageOf } from '../../core/util/errors.ts'

export const STANDARD_INPUT = '-'

/** One log: a file, a pipe, or a member of a zip archive. */
export interface Source {
  name: string
  /** Undefined for a pipe, which has no length and can be read only once. */
  length: number | undefined
  open(): Promise<AsyncIterable<Buffer>>
}

const ZIP_MAGIC = '504b0304'
/** Folders, and what archivers add of their own. */
const NOT_A_LOG = /\/$|(^|\/)(__MACOSX\/|\.[^/]*$)/
const SYSTEM_ERRORS: Record<string, string> = {
  ENOENT: 'no such file',
  EACCES: 'no permission to read it',
  EISDIR: 'this is a folder; name the files in it',
}

export function failure(name: string, error: unknown): Error {
  const cause = SYSTEM_ERRORS[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error)
  return new Error(`${name}: ${cause}`, { cause: error })
}

async function isZip(path: string): Promise<boolean> {
  const file = await open(path)
  const { buffer } = await file.read(Buffer.alloc(4), 0, 4, 0).finally(() => file.close())
  return buffer.toString('hex') === ZIP_MAGIC
}

/** Finds the logs behind the paths on a command line, and keeps archives open until it is closed. */
export class Sources {
  readonly #files = new Set<string>()
  readonly #archives: { close(): void }[] = []

  async at(path: string): Promise<Source[]> {
    if (path === STANDARD_INPUT) {
      return [{ name: 'standard input', length: undefined, open: async () => process.stdin }]
    }
    try {
      const stats = await stat(path)
      const open = async (): Promise<AsyncIterable<Buffer>> =>
        createReadStream(path, { highWaterMark: 256 * 1024 })
      if (!stats.isFile()) return [{ name: path, length: undefined, open }]
      // Overlapping globs do this, and every repeated request would count as a hit.
      const file = await realpath(path)
      if (this.#files.has(file)) throw new Error('this file is named twice')
      this.#files.add(file)
      return (await isZip(path)) ? await this.#members(path) : [{ name: path, length: stats.size, open }]
    } catch (error) {
      throw failure(path, error)
    }
  }

  close(): void {
    for (const archive of this.#archives.splice(0)) archive.close()
  }

  async #members(path: string): Promise<Source[]> {
    const { openPromise } = await import('yauzl')
    const archive = await openPromise(path, { autoClose: false }).catch((error: unknown) => {
      throw new Error(
        `this zip archive or spreadsheet is damaged (${messageOf(error)}); pack it again, or save it as CSV`,
      )
    })
    this.#archives.push(archive)
    const members: Source[] = []
    for await (const entry of archive.eachEntry()) {
      const { fileName, uncompressedSize: length } = entry
      if (/^(\[Content_Types\]\.xml|mimetype)$/.test(fileName))
        throw new Error('this is a spreadsheet; save it as CSV')
      if (entry.isEncrypted()) throw new Error('this zip archive has a password; unpack it first')
      if (NOT_A_LOG.test(fileName)) continue
      members.push({ name: `${path}/${fileName}`, length, open: () => archive.openReadStreamPromise(entry) })
    }
    if (members.length === 0) throw new Error('this zip archive holds no file')
    return members
  }
}
