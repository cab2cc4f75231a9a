import type { Check } from '../../../core/api/replies.ts'
import type { AdminClient } from '../admin-client.ts'
import { printable } from '../terminal.ts'

/** A check that passes and still has a remedy is advice. */
export interface Finding extends Check {
  remedy?: string
}

const NAME_WIDTH = 14

const SEE_LOGS = 'Run doctor again, and watch wrangler tail for the error.'
/** For the checks that can fail in only one way that matters. */
const REMEDIES: Record<string, string> = {
  Site: "Check that the Worker's route covers this URL, and that the origin is up.",
  Admin: 'Run wrangler secret put SHOAL_ADMIN_TOKEN, and give admin.prefix as --prefix.',
  Statistics: 'Check that the token is the secret SHOAL_ADMIN_TOKEN.',
  Shields: 'Check the binding SHOAL_SHIELD. If one node stays down, list it in the setting drained.',
  Directories: 'Check the binding SHOAL_DIRECTORY, or set lookup = "hierarchy", which needs none.',
  'Cache API': 'Serve the site on a route or a Custom Domain, with no Cloudflare Access in front.',
  Purge: 'Check the binding SHOAL_PURGE_LOG. If one node stays down, list it in the setting drained.',
  Secrets: 'Run wrangler secret put NAME for each. Until then, the URLs of those rules get a 500.',
  Control: 'Check the binding SHOAL_CONTROL.',
}

export function withRemedy(finding: Finding): Finding {
  return finding.ok ? finding : { ...finding, remedy: finding.remedy ?? REMEDIES[finding.name] ?? SEE_LOGS }
}

/** Errors quote URLs, whose queries and passwords must not get into a bug report. */
export function withoutSecrets(finding: Finding, client: AdminClient): Finding {
  const detail = client
    .withoutToken(finding.detail)
    .replace(/\?[^\s"]+/g, '?…')
    .replace(/\/\/[^\s/]*@/g, '//')
  return { ...finding, detail }
}

export function verdictOf({ ok, remedy }: Finding): 'ok' | 'note' | 'FAIL' {
  return ok ? (remedy ? 'note' : 'ok') : 'FAIL'
}

export function formatFinding(finding: Finding): string {
  const { name, detail, remedy } = finding
  const line = printable(`${verdictOf(finding).padEnd(6)}${name.padEnd(NAME_WIDTH)}${detail}`)
  return remedy ? `${line}\n${' '.repeat(6 + NAME_WIDTH)}${printable(remedy)}` : line
}
