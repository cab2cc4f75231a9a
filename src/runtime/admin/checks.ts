import type { Check } from '../../core/api/replies.ts'
import { headerText } from '../../core/http/header-rules.ts'
import { byAddress, type Selector } from '../../core/purge/selectors.ts'
import { secretNamesOf } from '../../core/settings/deployed.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { listUnreachable, unreachableIn } from '../../core/stats/census.ts'
import { sleep, withDeadline } from '../../core/util/async.ts'
import { messageOf } from '../../core/util/errors.ts'
import { readOverrides } from '../control/control.ts'
import { readShields } from './census.ts'
import type { Deployment } from './deployment.ts'
import { appendToLog } from './purge.ts'

const PROBE_CACHE = 'shoal-probe'
/** A finished `put` need not be visible at once. */
const PROBE_WAITS_MS = [0, 100, 400]
const CONTROL_TIMEOUT_MS = 5000

async function attempt(name: string, check: () => Promise<string>): Promise<Check> {
  try {
    return { name, ok: true, detail: await check() }
  } catch (error) {
    return { name, ok: false, detail: messageOf(error) }
  }
}

async function checkCacheApi({ colo }: Deployment, site: URL): Promise<string> {
  const cache = await caches.open(PROBE_CACHE)
  const nonce = crypto.randomUUID()
  const address = `${site.origin}/.shoal/probe/${nonce}`
  await cache.put(address, new Response(nonce, { headers: { 'cache-control': 'max-age=60' } }))
  for (const wait of PROBE_WAITS_MS) {
    await sleep(wait)
    if ((await (await cache.match(address))?.text()) === nonce) return `stored and read back in ${colo}`
  }
  throw new Error(`what was stored in ${colo} did not come back; it is off behind Access and in previews`)
}

async function checkControl({ env }: Deployment): Promise<string> {
  const { patch } = await withDeadline(CONTROL_TIMEOUT_MS, 'the control object', readOverrides(env))
  const changed = Object.keys(patch)
  return changed.length > 0 ? `changed at run time: ${changed.join(', ')}` : 'nothing is changed at run time'
}

/** The probe is a path under the admin prefix, which is never cached. Repeats replace it in the log. */
export function probeSelector({ view }: Deployment): Selector {
  return byAddress(`${view.settings.admin.prefix}probe`)
}

async function checkPurge(deployment: Deployment): Promise<string> {
  const probe = probeSelector(deployment)
  const startedAt = Date.now()
  const { seq, lagging } = await appendToLog(deployment, [probe], false).catch((error) => {
    throw new Error(`the purge log did not confirm it: ${messageOf(error)}`)
  })
  const lost = lagging.filter(({ reason }) => reason === 'unreachable').map(({ shield }) => shield)
  const readings = await readShields(deployment, async (shield, cursor) => {
    const { purges } = await shield.news({ ...cursor, seq: seq - 1 })
    if (!purges.purges.some(({ selector }) => selector === probe)) throw new Error('it cannot read the log')
  })
  const failures = unreachableIn(readings)
  if (failures.length > 0) throw new Error(`logged, but not read back through ${listUnreachable(failures)}`)
  if (lost.length > 0) throw new Error(`logged, but the log could not push it to ${lost.join(', ')}`)
  return `logged, and read back through every shield, in ${Date.now() - startedAt} ms`
}

/** Why each secret that a rule names cannot be put in its header. No value is in these. */
export function secretFaults(settings: Settings, env: object): string[] {
  return secretNamesOf(settings).flatMap((secret) => {
    try {
      headerText({ secret }, env)
      return []
    } catch (error) {
      return [messageOf(error)]
    }
  })
}

function checkSecrets({ view: { settings }, env }: Deployment): Check[] {
  const [names, faults] = [secretNamesOf(settings), secretFaults(settings, env)]
  const detail = faults.join('; ') || `set: ${names.join(', ')}`
  return names.length > 0 ? [{ name: 'Secrets', ok: faults.length === 0, detail }] : []
}

/** The parts of `shoal doctor` that need the inside, beyond who answers `GET stats`. */
export async function runChecks(deployment: Deployment, site: URL): Promise<{ checks: Check[] }> {
  const checks = await Promise.all([
    attempt('Cache API', () => checkCacheApi(deployment, site)),
    attempt('Purge', () => checkPurge(deployment)),
    attempt('Control', () => checkControl(deployment)),
  ])
  return { checks: [...checks, ...checkSecrets(deployment)] }
}
