import { constants } from 'node:buffer'
import * as v from 'valibot'
import { messageOf } from '../../core/util/errors.ts'
import { formatSize } from '../../core/util/units.ts'

const START = /^\s*\{\s*"log"\s*:\s*\{\s*"(version|creator|browser|pages|entries)"/
const HEADERS = /^(cache-control|cf-cache-status|set-cookie|cookie)$/i

const headers = v.optional(v.array(v.object({ name: v.string(), value: v.string() })), [])
const archive = v.object({
  log: v.object({
    entries: v.array(
      v.object({
        startedDateTime: v.optional(v.string()),
        request: v.object({ method: v.string(), url: v.string(), headers }),
        response: v.object({
          status: v.number(),
          bodySize: v.nullish(v.number(), -1),
          content: v.optional(v.object({ size: v.optional(v.number()) }), {}),
          headers,
        }),
      }),
    ),
  }),
})

export function isHar(head: Buffer): boolean {
  return START.test(head.toString())
}

function byName(list: v.InferOutput<typeof headers>): Record<string, string[]> {
  const groups = Map.groupBy(
    list.filter(({ name }) => HEADERS.test(name)),
    ({ name }) => name.toLowerCase(),
  )
  return Object.fromEntries([...groups].map(([name, all]) => [name, all.map(({ value }) => value)]))
}

async function readEntries(chunks: AsyncIterable<Buffer>) {
  const parts: Buffer[] = []
  let length = 0
  for await (const chunk of chunks) {
    length += chunk.length
    parts.push(chunk)
    if (length > constants.MAX_STRING_LENGTH) {
      throw new Error(
        `this HAR file is over ${formatSize(constants.MAX_STRING_LENGTH)}; save it without content`,
      )
    }
  }
  try {
    return v.parse(archive, JSON.parse(Buffer.concat(parts).toString().trim())).log.entries
  } catch (error) {
    const place = v.isValiError(error) ? `${v.getDotPath(error.issues[0])}: ` : ''
    throw new Error(`this HAR file is damaged (${place}${messageOf(error)}); export it again`)
  }
}

/** A browser's HTTP archive is one JSON document. This gives a line of JSON for each of its entries. */
export async function* harLines(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  for (const { startedDateTime, request, response } of await readEntries(chunks)) {
    const { status, bodySize, content } = response
    const line = {
      startedDateTime,
      request: { ...request, headers: byName(request.headers) },
      // The size on the wire is -1 if it is not known.
      response: {
        status,
        bodySize: bodySize < 0 ? content.size : bodySize,
        headers: byName(response.headers),
      },
    }
    yield Buffer.from(`${JSON.stringify(line)}\n`)
  }
}
