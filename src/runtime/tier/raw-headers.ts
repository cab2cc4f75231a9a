import type { HeaderList } from '../../core/http/headers.ts'

// The runtime shows a header's bytes as UTF-8, with U+FFFD for any that are not, and writes UTF-8. Such
// bytes survive only in a copy of the `Headers` object that they arrived in.

export function hasLostBytes(headers: HeaderList): boolean {
  return headers.some(([, value]) => value.includes('\ufffd'))
}

/** `wanted` as a `Headers` object, with the original bytes of each value that is unchanged from `raw`. */
export function toHeaders(wanted: HeaderList, raw?: Headers): Headers {
  const plain = new Headers(wanted)
  if (!raw || !hasLostBytes(wanted)) return plain
  const headers = new Headers(raw)
  for (const name of [...raw.keys()]) if (raw.get(name) !== plain.get(name)) headers.delete(name)
  for (const [name, value] of wanted.filter(([name]) => !headers.has(name))) headers.append(name, value)
  return headers
}
