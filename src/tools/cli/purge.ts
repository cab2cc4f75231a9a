import { LIMITS } from '../../core/api/limits.ts'
import type { Purged, PurgeOrder } from '../../core/api/replies.ts'
import { messageOf } from '../../core/util/errors.ts'
import { counted, formatDuration } from '../report/format.ts'
import { ADMIN_HELP, ADMIN_OPTIONS, AdminClient } from './admin-client.ts'
import { readArguments, UsageError } from './command.ts'
import { startProgress } from './progress.ts'
import { printable } from './terminal.ts'
import { inBatches, readUrlFiles, URL_LIST_HELP, URL_LIST_OPTIONS } from './url-list.ts'

export const help = `Usage: shoal purge [URL...] [options]

Purges objects from every edge and shield. A URL means all its variants; a path alone means every host.
Without an admin token, it uses SHOAL_PURGE_TOKEN.

  --all-queries     Each URL with any query, or none
  --tag TAG         Objects with this Surrogate-Key, Cache-Tag or Cache-Groups. May be repeated
  --under PREFIX    URLs that start so, such as /blog/ or https://www.example.com/blog/. May be repeated
  --host HOST       All of one host. May be repeated
${URL_LIST_HELP}
  --everything      All of every host
  --soft            Marks them stale, so that they are revalidated rather than fetched again
${ADMIN_HELP}

Example:
  shoal purge /news --tag fish-7 --under /drafts/ --url https://www.example.com`

const OPTIONS = {
  ...ADMIN_OPTIONS,
  tag: { type: 'string', multiple: true },
  under: { type: 'string', multiple: true },
  host: { type: 'string', multiple: true },
  ...URL_LIST_OPTIONS,
  'all-queries': { type: 'boolean', default: false },
  everything: { type: 'boolean', default: false },
  soft: { type: 'boolean', default: false },
} as const

const KINDS = { urls: 'URL', tags: 'tag', prefixes: 'prefix', hosts: 'host' } as const
const SHOWN_ITEMS = 20

type Item = [field: keyof typeof KINDS, text: string]

function itemsOf(order: PurgeOrder): Item[] {
  return (Object.keys(KINDS) as Item[0][]).flatMap((field) => order[field].map((text): Item => [field, text]))
}

async function send(client: AdminClient, order: PurgeOrder): Promise<Purged> {
  const items = itemsOf(order)
  const progress = startProgress()
  let done = 0
  const sendBatch = async (batch: Item[]): Promise<Purged> => {
    const lists = Object.keys(KINDS).map((field) => [
      field,
      batch.flatMap(([kind, text]) => (kind === field ? [text] : [])),
    ])
    const reply = await client.call<Purged>('purge', 'purged', { ...order, ...Object.fromEntries(lists) })
    done += batch.length
    progress.update(`Purged ${done} of ${items.length}`, done / items.length)
    return reply
  }
  try {
    const [first = [], ...rest] = inBatches(items, LIMITS.items)
    let reply = await sendBatch(first)
    for (const batch of rest) {
      const next = await sendBatch(batch)
      reply = next.maxLagMs >= reply.maxLagMs ? next : { ...reply, seq: next.seq }
    }
    return { ...reply, purged: order }
  } catch (error) {
    if (done === 0) throw error
    throw new Error(`only the first ${done} of ${items.length} items were purged: ${messageOf(error)}`)
  } finally {
    progress.done()
  }
}

const LAG_REASONS = { unreachable: 'cannot be reached', quota: 'is saving the daily quota' }

function describe({ purged, maxLagMs, lagging = [], ruleLagMs }: Purged): string {
  const items = itemsOf(purged)
  const suffix = (field: Item[0]): string => (field === 'urls' && purged.allQueries ? ', with any query' : '')
  const shown = items
    .slice(0, SHOWN_ITEMS)
    .map(([field, text]) => `  ${KINDS[field].padEnd(8)}${printable(text)}${suffix(field)}`)
  const what = purged.everything ? 'everything' : counted(items.length, 'item')
  return [
    `${purged.soft ? 'Marked stale' : 'Purged'}: ${what}. It holds everywhere within ${formatDuration(maxLagMs)}.`,
    ...lagging.map(
      ({ shield, reason }) => `That is longer than usual: ${printable(shield)} ${LAG_REASONS[reason]}.`,
    ),
    ...(ruleLagMs ? [`Under a rule with a purgeLag, it may take ${formatDuration(ruleLagMs)}.`] : []),
    ...shown,
    ...(items.length > shown.length ? [`  and ${items.length - shown.length} more`] : []),
  ].join('\n')
}

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = readArguments(args, OPTIONS)
  const { tag: tags = [], under: prefixes = [], host: hosts = [], everything, soft } = values
  const urls = [...positionals, ...(await readUrlFiles(values))]
  const order: PurgeOrder = { urls, tags, prefixes, hosts, everything, soft }
  if (values['all-queries']) order.allQueries = true
  if (itemsOf(order).length === 0 && !everything) {
    throw new UsageError('nothing to purge; give URLs, --tag, --under, --host, --file or --everything')
  }
  const token = values.token ?? (process.env.SHOAL_ADMIN_TOKEN || process.env.SHOAL_PURGE_TOKEN)
  const reply = await send(new AdminClient({ ...values, token }), order)
  console.log(values.json ? JSON.stringify(reply) : describe(reply))
}
