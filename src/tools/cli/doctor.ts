import { BURST_FETCHES, type Probed } from '../../core/api/probe.ts'
import type { Check } from '../../core/api/replies.ts'
import { listUnreachable } from '../../core/stats/census.ts'
import type { Stats } from '../../core/stats/summary.ts'
import { messageOf } from '../../core/util/errors.ts'
import { counted } from '../report/format.ts'
import { ADMIN_OPTIONS, AdminClient, request, TOKEN_HELP } from './admin-client.ts'
import { readArguments, UsageError } from './command.ts'
import { type Finding, formatFinding, withoutSecrets, withRemedy } from './doctor/findings.ts'
import { judgeEdgeFetch, judgeOriginCache, judgeOriginNames, judgeShieldFetch } from './doctor/origin.ts'
import { judgeConcurrency, judgeDistances, judgePurgeLag } from './doctor/timings.ts'

export const help = `Usage: shoal doctor URL [options]

Checks a deployment: that URL is served through Shoal, the admin routes are guarded, the shields and
directories answer, the Cache API works, and a purge reaches every shield. It fetches the page from
the origin twice at an edge and twice at a shield, looks for a cache there, and times each node and a
purge. It purges none of the site's content, prints no secret, and exits with 1 if a check fails.

  --concurrency     Also has a shield fetch the page ${BURST_FETCHES} times at once, to see if more than six run together
${TOKEN_HELP}

Example:
  shoal doctor https://www.example.com/`

const OPTIONS = { ...ADMIN_OPTIONS, concurrency: { type: 'boolean', default: false } } as const
const PAGE_TIMEOUT_MS = 30_000

async function headOf(url: URL): Promise<Response> {
  const response = await request(url, { signal: AbortSignal.timeout(PAGE_TIMEOUT_MS) })
  await response.body?.cancel()
  return response
}

async function checkSite(url: URL): Promise<Check> {
  const { status, headers } = await headOf(url)
  // Another cache's member may hold its key, and with it a query or a cookie.
  const members = (headers.get('cache-status') ?? '').replace(/"(\\.|[^"\\])*"/g, '').split(/\s*,\s*/)
  const trail = members.filter((member) => member.startsWith('shoal-')).join(', ')
  const isShoal = trail.includes('shoal-edge-')
  const detail = `answered ${status}; ${isShoal ? trail : 'its Cache-Status names no Shoal edge'}`
  return { name: 'Site', ok: isShoal && status < 500, detail }
}

async function checkGuard(client: AdminClient): Promise<Check> {
  const { status, headers } = await headOf(client.urlOf('stats'))
  if (status === 401 && headers.get('www-authenticate')?.includes('shoal')) {
    return { name: 'Admin', ok: true, detail: 'a request without the token is refused' }
  }
  const advice = status === 403 ? 'is the secret SHOAL_ADMIN_TOKEN set?' : 'is --prefix right?'
  return { name: 'Admin', ok: false, detail: `without the token it answers ${status}, not 401; ${advice}` }
}

async function checkObjects(client: AdminClient): Promise<Check[]> {
  const { unreachable, nodes } = await client.call<Stats>('stats', 'totals')
  const check = (name: string, kind: string, places: string): Check => {
    const silent = unreachable.filter((object) => object.name.startsWith(kind))
    const ok = silent.length === 0
    return { name, ok, detail: ok ? `all answer, in ${places}` : `no answer from ${listUnreachable(silent)}` }
  }
  const clusters = new Set(nodes.map(({ cluster }) => cluster)).size
  return [
    check('Shields', 'shield/', counted(nodes.length, 'node')),
    check('Directories', 'directory/', counted(clusters, 'cluster')),
  ]
}

async function probe(url: URL, client: AdminClient, concurrency: boolean): Promise<Finding[]> {
  let probed: Probed
  try {
    probed = await client.call<Probed>('probe', 'distances', { url: url.pathname + url.search, concurrency })
  } catch (error) {
    if (!messageOf(error).includes('there is no admin route')) throw error
    const remedy = 'Deploy this release to have the origin, the distances and the lag of a purge checked.'
    return [{ name: 'Probe', ok: true, detail: 'not tried: the Worker runs an older release', remedy }]
  }
  return [
    judgeOriginNames(probed, url),
    judgeEdgeFetch(probed),
    judgeShieldFetch(probed),
    ...(concurrency ? [judgeConcurrency(probed)] : []),
    judgeOriginCache(probed),
    judgeDistances(probed),
    judgePurgeLag(probed),
  ]
}

/** A step that cannot be made is a failed check. */
async function attempt(name: string, step: Promise<Check | Check[]>): Promise<Check[]> {
  return [await step.catch((error) => ({ name, ok: false, detail: messageOf(error) }))].flat()
}

async function examine(url: URL, client: AdminClient, concurrency: boolean): Promise<Finding[]> {
  const site = await attempt('Site', checkSite(url))
  const guard = await attempt('Admin', checkGuard(client))
  // The token goes only to what has shown itself to be Shoal's admin routes.
  if (!guard.every(({ ok }) => ok)) return [...site, ...guard]
  const objects = await attempt('Statistics', checkObjects(client))
  const inside = client.call<{ checks: Check[] }>('check', 'checks', {}).then(({ checks }) => checks)
  const inner = await attempt('Inner checks', inside)
  return [
    ...site,
    ...guard,
    ...objects,
    ...inner,
    ...(await attempt('Probe', probe(url, client, concurrency))),
  ]
}

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = readArguments(args, OPTIONS)
  const url = positionals[0] ?? values.url ?? process.env.SHOAL_URL
  if (!url || positionals.length > 1)
    throw new UsageError('expected one URL, as in: shoal doctor https://www.example.com/')
  const client = new AdminClient({ ...values, url })
  const findings = await examine(new URL(url), client, values.concurrency)
  const checks = findings.map((finding) => withoutSecrets(withRemedy(finding), client))
  const ok = checks.every((check) => check.ok)
  console.log(values.json ? JSON.stringify({ ok, checks }) : checks.map(formatFinding).join('\n'))
  if (!ok) process.exitCode = 1
}
