import type { Check } from '../../core/api/replies.ts'
import { listUnreachable } from '../../core/stats/census.ts'
import type { Stats } from '../../core/stats/summary.ts'
import { messageOf } from '../../core/util/errors.ts'
import { counted } from '../report/format.ts'
import { ADMIN_OPTIONS, AdminClient, request, TOKEN_HELP } from './admin-client.ts'
import { readArguments, UsageError } from './command.ts'
import { printable } from './terminal.ts'

export const help = `Usage: shoal doctor URL [options]

Checks a deployment from outside: that URL is served through Shoal, the admin routes are guarded, the
shields and directories answer, the Cache API works, and a purge reaches every shield. It purges none
of the site's content, and exits with 1 if a check fails.

${TOKEN_HELP}

Example:
  shoal doctor https://www.example.com/`

const PAGE_TIMEOUT_MS = 30_000

async function headOf(url: URL): Promise<Response> {
  const response = await request(url, { signal: AbortSignal.timeout(PAGE_TIMEOUT_MS) })
  await response.body?.cancel()
  return response
}

async function checkSite(url: URL): Promise<Check> {
  const { status, headers } = await headOf(url)
  const trail = headers.get('cache-status') ?? ''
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

/** A step that cannot be made is a failed check. */
async function attempt(name: string, step: Promise<Check | Check[]>): Promise<Check[]> {
  return [await step.catch((error) => ({ name, ok: false, detail: messageOf(error) }))].flat()
}

async function examine(url: URL, client: AdminClient): Promise<Check[]> {
  const site = await attempt('Site', checkSite(url))
  const guard = await attempt('Admin', checkGuard(client))
  // The token goes only to what has shown itself to be Shoal's admin routes.
  if (!guard.every(({ ok }) => ok)) return [...site, ...guard]
  const objects = await attempt('Statistics', checkObjects(client))
  const inside = client.call<{ checks: Check[] }>('check', 'checks', {}).then(({ checks }) => checks)
  return [...site, ...guard, ...objects, ...(await attempt('Inner checks', inside))]
}

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = readArguments(args, ADMIN_OPTIONS)
  const url = positionals[0] ?? values.url ?? process.env.SHOAL_URL
  if (!url || positionals.length > 1)
    throw new UsageError('expected one URL, as in: shoal doctor https://www.example.com/')
  const client = new AdminClient({ ...values, url })
  const checks = await examine(new URL(url), client)
  const ok = checks.every((check) => check.ok)
  const lines = checks.map((check) =>
    printable(`${check.ok ? 'ok    ' : 'FAIL  '}${check.name.padEnd(14)}${check.detail}`),
  )
  console.log(values.json ? JSON.stringify({ ok, checks }) : lines.join('\n'))
  if (!ok) process.exitCode = 1
}
