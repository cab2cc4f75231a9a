import { isTable, type Table } from '../../core/settings/overrides.ts'
import { checkFields, flagIn } from './input.ts'
import { Problem } from './problem.ts'

// Cloudflare's purge call, in our terms.

const FIELDS = ['files', 'tags', 'hosts', 'prefixes', 'purge_everything']
const CODES = { authentication: 10_000, request: 1012, other: 1000 }

/** What is not a list is left for `readOrder` to refuse. */
function mapped(list: unknown, change: (item: unknown) => unknown): unknown {
  return Array.isArray(list) ? list.map(change) : list
}

export function fromCloudflare(body: Table, soft: boolean): Table {
  checkFields(body, FIELDS)
  const { files, tags, hosts, prefixes } = body
  const everything = flagIn(body, 'purge_everything')
  if (!everything && [files, tags, hosts, prefixes].flatMap((list) => list ?? []).length === 0)
    throw new Problem(400, `the purge names nothing; give one of ${FIELDS.join(', ')}`)
  return {
    // The headers choose a variant, and we purge them all.
    urls: mapped(files, (file) => (isTable(file) ? file.url : file)),
    prefixes: mapped(prefixes, (prefix) =>
      typeof prefix === 'string' && /^(?!https?:\/\/)[^/\s]/i.test(prefix) ? `https://${prefix}` : prefix,
    ),
    tags,
    hosts,
    everything,
    soft,
  }
}

export function cloudflareSuccess(id: string): Response {
  return Response.json({ success: true, errors: [], messages: [], result: { id } })
}

export function cloudflareFailure(error: unknown): Response {
  if (!(error instanceof Problem)) throw error
  const { status } = error
  const kind = status === 401 || status === 403 ? 'authentication' : status < 500 ? 'request' : 'other'
  const errors = [{ code: CODES[kind], message: error.message.replace(/^urls\b/, 'files') }]
  return Response.json({ success: false, errors, messages: [], result: null }, { status })
}
