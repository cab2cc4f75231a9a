import { BURST_FETCHES, type Probed } from '../../core/api/probe.ts'
import type { Check } from '../../core/api/replies.ts'
import { listUnreachable } from '../../core/stats/census.ts'
import type { Stats } from '../../core/stats/summary.ts'
import { ignore } from '../../core/util/async.ts'
import { messageOf } from '../../core/util/errors.ts'
import { counted } from '../report/format.ts'
import { ADMIN_OPTIONS, AdminClient, TOKEN_HELP } from './admin-client.ts'
import { readArguments, UsageError } from './command.ts'
import { type Finding, formatFinding, verdictOf, withoutSecrets, withRemedy } from './doctor/findings.ts'
import { judgeEdgeFetch, judgeOriginCache, judgeOriginNames, judgeShieldFetch } from './doctor/origin.ts'
import { checkCaching, type Journey, judgeApplication, judgeSite, visit } from './doctor/page.ts'
import { judgeConcurrency, judgeDistances, judgePurgeLag } from './doctor/timings.ts'

export const help = `Usage: shoal doctor URL [options]

Checks a deployment. It follows URL's redirects within the site, asks for the page again and with an
analytics cookie, and names the application's preset. It checks that the admin routes are guarded, the
shields and directories answer, the Cache API works, and a purge reaches every shield. It fetches the page from
the origin twice at an edge and twice at a shield, looks for a cache there, and times each node and a
purge. It purges none of the site's content, prints no secret, and exits with 1 if a check fails.

  --concurrency     Also has a shield fetch the page ${BURST_FETCHES} times at once, to see if more than six run together
${TOKEN_HELP}

Example:
  shoal doctor https://www.example.com/`

const OPTIONS = { ...ADMIN_OPTIONS, concurrency: { type: 'boolean', default: false } } as const

async function checkGuard(client: AdminClient): Promise<Check> {
  const fault = await client.guardFault()
  return { name: 'Admin', ok: !fault, detail: fault ?? 'a request without the token is refused' }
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

async function probe(
  given: URL,
  journey: Journey | undefined,
  client: AdminClient,
  concurrency: boolean,
): Promise<Finding[]> {
  const url = journey?.page.url.host === given.host ? journey.page.url : given
  let probed: Probed
  try {
    probed = await client.call<Probed>('probe', 'distances', { url: url.pathname + url.search, concurrency })
  } catch (error) {
    if (!messageOf(error).includes('there is no admin route')) throw error
    const remedy = 'Deploy this release to have the origin, the distances and the lag of a purge checked.'
    return [{ name: 'Probe', ok: true, detail: 'not tried: the Worker runs an older release', remedy }]
  }
  return [
    ...(journey ? judgeApplication(journey, probed.ruleSources) : []),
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

async function checkPage(visiting: Promise<Journey>): Promise<Finding[]> {
  const journey = await visiting
  const site = judgeSite(journey)
  return site.ok && !journey.end ? [site, ...(await attempt('Caching', checkCaching(journey)))] : [site]
}

async function examine(url: URL, client: AdminClient, concurrency: boolean): Promise<Finding[]> {
  const visiting = visit(url)
  const site = await attempt('Site', checkPage(visiting))
  const journey = await visiting.catch(ignore)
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
    ...(await attempt('Probe', probe(url, journey, client, concurrency))),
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
  console.log(
    values.json
      ? JSON.stringify({ ok, checks: checks.map((check) => ({ ...check, verdict: verdictOf(check) })) })
      : checks.map(formatFinding).join('\n'),
  )
  if (!ok) process.exitCode = 1
}
