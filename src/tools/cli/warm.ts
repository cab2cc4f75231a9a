import { LIMITS } from '../../core/api/limits.ts'
import type { SitemapListing, WarmedUrl, Warming } from '../../core/api/replies.ts'
import { messageOf } from '../../core/util/errors.ts'
import { counted, wholeNumber } from '../report/format.ts'
import { ADMIN_HELP, ADMIN_OPTIONS, AdminClient } from './admin-client.ts'
import { readArguments, UsageError } from './command.ts'
import { startProgress } from './progress.ts'
import { printable } from './terminal.ts'
import { inBatches, readUrlFiles, URL_LIST_HELP, URL_LIST_OPTIONS } from './url-list.ts'

export const help = `Usage: shoal warm [URL...] [options]

Fetches URLs into the shields of every node, with one request to the origin for each. A path is taken
to be on the deployment's host. It exits with 1 unless every node then holds every URL.

${URL_LIST_HELP}
  --sitemap URL     A sitemap or sitemap index of the site, plain or gzip. May be repeated
${ADMIN_HELP}

Example:
  shoal warm / /style.css --sitemap /sitemap.xml --url https://www.example.com`

const OPTIONS = {
  ...ADMIN_OPTIONS,
  ...URL_LIST_OPTIONS,
  sitemap: { type: 'string', multiple: true },
} as const

const SHOWN_URLS = 20

async function warmAll(client: AdminClient, urls: string[], skipped: string[]): Promise<Warming> {
  const total: Warming = { warmed: 0, failed: 0, urls: [], skipped }
  const progress = startProgress()
  let done = 0
  try {
    for (const batch of inBatches(urls, LIMITS.warmBatch)) {
      const reply = await client.call<Warming>('push', 'warmed', { urls: batch })
      total.warmed += reply.warmed
      total.failed += reply.failed
      total.urls.push(...reply.urls)
      done += batch.length
      progress.update(`Warming: ${wholeNumber(done)} of ${counted(urls.length, 'URL')}`, done / urls.length)
    }
    return total
  } catch (error) {
    if (done === 0) throw error
    throw new Error(`stopped after ${done} of ${urls.length} URLs: ${messageOf(error)}`)
  } finally {
    progress.done()
  }
}

function problemLines({ url, problems }: WarmedUrl): string[] {
  const byProblem = Map.groupBy(Object.entries(problems), ([, problem]) => problem)
  const reasons = [...byProblem].map(
    ([problem, at]) => `    ${at.map(([node]) => node).join(', ')}: ${problem}`,
  )
  return [`  ${url}`, ...reasons]
}

function listed<Item>(title: string, items: Item[], linesOf: (item: Item) => string[]): string[] {
  if (items.length === 0) return []
  const more =
    items.length > SHOWN_URLS ? [`  and ${items.length - SHOWN_URLS} more, which --json lists`] : []
  return ['', title, ...items.slice(0, SHOWN_URLS).flatMap(linesOf), ...more]
}

function describe({ warmed, urls, skipped }: Warming): string {
  const failures = urls.filter(({ problems }) => Object.keys(problems).length > 0)
  const lines = [
    `Warmed ${wholeNumber(warmed)} of ${counted(urls.length, 'URL')} in every node.`,
    ...listed('Not warmed everywhere:', failures, problemLines),
    ...listed('Skipped, as not within a configured host:', skipped, (url) => [`  ${url}`]),
  ]
  return lines.map(printable).join('\n')
}

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = readArguments(args, OPTIONS)
  if (positionals.length === 0 && !values.file && !values.sitemap) {
    throw new UsageError('nothing to warm; give URLs, --file or --sitemap')
  }
  const client = new AdminClient(values)
  const named = [...positionals, ...(await readUrlFiles(values))]
  const sitemaps = await Promise.all(
    (values.sitemap ?? []).map((url) =>
      client.call<SitemapListing>(`sitemap?url=${encodeURIComponent(url)}`, 'urls'),
    ),
  )
  const urls = [...new Set([...named, ...sitemaps.flatMap((sitemap) => sitemap.urls)])]
  const result = await warmAll(
    client,
    urls,
    sitemaps.flatMap(({ skipped }) => skipped),
  )
  console.log(values.json ? JSON.stringify(result) : describe(result))
  if (urls.length === 0) throw new Error('the sitemap lists no URL of a configured host')
  if (result.failed > 0) process.exitCode = 1
}
