import { readFileSync } from 'node:fs'
import { decodeText } from '../../core/util/encoding.ts'

/** What `decodeText` puts for bytes that are not valid. */
export const UNDECODED = '\ufffd'

/** A file in UTF-8 or UTF-16. Any other code page is refused, since its letters would be guesses. */
export function readTextFile(path: string): string {
  const text = decodeText(readFileSync(path))
  const at = text.indexOf(UNDECODED)
  if (at < 0) return text
  throw new Error(`line ${text.slice(0, at).split('\n').length} is not valid UTF-8; save the file as UTF-8`)
}
