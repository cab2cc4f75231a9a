import { LIMITS } from '../../core/api/limits.ts'
import { isTable, type Table } from '../../core/settings/overrides.ts'
import { ignore, within } from '../../core/util/async.ts'
import { concat, toText } from '../../core/util/bytes.ts'
import { messageOf } from '../../core/util/errors.ts'
import { formatSize } from '../../core/util/units.ts'
import { Problem, quoted, wrongField } from './problem.ts'

/** A client that is still sending would see a broken connection in place of the 413. */
const DISCARD_MS = 500

/** Undefined as soon as the stream passes the limit; the rest is left unread. */
export async function readUpTo(
  stream: ReadableStream<Uint8Array> | null,
  limit: number,
): Promise<Uint8Array | undefined> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of stream?.values({ preventCancel: true }) ?? []) {
    size += chunk.length
    if (size > limit) return undefined
    chunks.push(chunk)
  }
  return concat(chunks)
}

/** The JSON object in a request's body. No body counts as `{}`. */
export async function readTable(request: Request): Promise<Table> {
  const limit = LIMITS.bodyBytes
  const isAnnouncedLarger = Number(request.headers.get('content-length')) > limit
  const bytes = isAnnouncedLarger ? undefined : await readUpTo(request.body, limit)
  if (!bytes) {
    if (request.body) await within(DISCARD_MS, request.body.pipeTo(new WritableStream()).catch(ignore))
    throw new Problem(413, `the body is over the limit of ${formatSize(limit)}`, { limit })
  }
  let value: unknown
  try {
    value = JSON.parse(toText(bytes).trim() || '{}')
  } catch (error) {
    throw new Problem(400, `the body is not JSON: ${messageOf(error)}`)
  }
  if (!isTable(value)) throw wrongField('the body', value, 'a JSON object')
  return value
}

export function checkFields(body: Table, known: string[]): void {
  const unknown = Object.keys(body).find((name) => !known.includes(name))
  if (unknown === undefined) return
  throw new Problem(400, `unknown field ${quoted(unknown)}; expected one of ${known.join(', ')}`)
}

export function checkCount(count: number): void {
  const limit = LIMITS.items
  if (count > limit) throw new Problem(400, `${count} items are over the limit of ${limit} a call`, { limit })
}

export function textOf(name: string, value: unknown, limit: number): string {
  const text = typeof value === 'string' ? value.trim() : ''
  if (text === '') throw wrongField(name, value, 'a text that is not empty')
  if (text.length <= limit) return text
  throw new Problem(400, `${name} has ${text.length} characters, over the limit of ${limit}`, { limit })
}

export function textsIn(body: Table, name: string, limit: number): string[] {
  const list = body[name] ?? []
  if (!Array.isArray(list)) throw wrongField(name, list, 'a list of texts')
  checkCount(list.length)
  return list.map((item, index) => textOf(`${name}[${index}]`, item, limit))
}

export function flagIn(body: Table, name: string): boolean {
  const flag = body[name] ?? false
  if (typeof flag !== 'boolean') throw wrongField(name, flag, 'true or false')
  return flag
}
