import { gzipSync } from 'node:zlib'

const BLOCK = 512
const NAME_BYTES = 100
/** The time that npm gives every file, so that equal contents make equal archives. */
const MODIFIED = 499_162_500

function octal(value: number, digits: number): string {
  return value.toString(8).padStart(digits, '0')
}

/** A POSIX ustar header. The folder goes into the prefix field, which leaves the whole name field to the file. */
function headerFor(path: string, size: number): Buffer {
  const slash = path.lastIndexOf('/')
  const [folder, name] = [path.slice(0, Math.max(slash, 0)), path.slice(slash + 1)]
  if (Buffer.byteLength(name) > NAME_BYTES || Buffer.byteLength(folder) > NAME_BYTES) {
    throw new Error(`${path} is too long a name for an archive`)
  }
  const header = Buffer.alloc(BLOCK)
  const fields: [offset: number, text: string][] = [
    [0, name],
    [100, octal(0o644, 7)],
    [108, octal(0, 7)],
    [116, octal(0, 7)],
    [124, octal(size, 11)],
    [136, octal(MODIFIED, 11)],
    [148, ' '.repeat(8)],
    [156, '0'],
    [257, 'ustar\u000000'],
    [345, folder],
  ]
  for (const [offset, text] of fields) header.write(text, offset)
  const checksum = header.reduce((sum, byte) => sum + byte, 0)
  header.write(`${octal(checksum, 6)}\0`, 148)
  return header
}

/** Files by their path, as a gzipped archive that npm installs. */
export function tarball(files: Map<string, Buffer>): Buffer {
  const blocks = [...files].flatMap(([path, content]) => [
    headerFor(`package/${path}`, content.length),
    content,
    Buffer.alloc(-content.length & (BLOCK - 1)),
  ])
  return gzipSync(Buffer.concat([...blocks, Buffer.alloc(2 * BLOCK)]))
}
