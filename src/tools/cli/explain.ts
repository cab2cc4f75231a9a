import type { Explained, ExplainOrder, Trial, Visit } from '../../core/api/explain.ts'
import { isToken } from '../../core/http/headers.ts'
import { messageOf } from '../../core/util/errors.ts'
import { ADMIN_OPTIONS, AdminClient, BROWSER_HEADERS, TOKEN_HELP } from './admin-client.ts'
import { readArguments, UsageError } from './command.ts'
import { advise } from './explain/advice.ts'
import { obstaclesIn, otherVisits, ownObstacle } from './explain/obstacles.ts'
import { report } from './explain/report.ts'
import { isServedNow, verdictOn } from './explain/verdict.ts'

export const help = `Usage: shoal explain URL [options]

Says what a deployment does with a browser's GET of URL: the rules that match, the key, each cookie and
parameter, the lifetime and who gives it, and whether it is a hit. If not, it finds the smallest safe
change that makes it one. It fetches URL from the origin, once more for each change that it tries, and
leaves the cache and the settings as they are.

  --cookie TEXT     Cookies to send, such as '_ga=1; theme=dark'. May be repeated
  -H, --header TEXT A header to send, such as 'Accept-Language: de'. May be repeated
  --url URL         The deployment. By default SHOAL_URL, or else URL's own host
${TOKEN_HELP}

Example:
  shoal explain 'https://www.example.com/news?utm_source=mail' --cookie _ga=1`

const OPTIONS = {
  ...ADMIN_OPTIONS,
  cookie: { type: 'string', multiple: true },
  header: { type: 'string', short: 'H', multiple: true },
} as const

/** No error quotes a value, which may be a credential. */
function headersFrom(lines: string[] = [], cookies: string[] = []): Record<string, string> {
  const given = new Map<string, string>()
  for (const line of [...lines, ...cookies.map((cookie) => `cookie: ${cookie}`)]) {
    const [, written = '', value = ''] = /^([^:]*):\s*(.*)$/s.exec(line) ?? []
    const name = written.toLowerCase()
    if (!isToken(name))
      throw new UsageError("--header has no name; expected one such as 'Accept-Language: de'")
    if (/[^ -~]/.test(value)) throw new UsageError(`the header ${name} may hold only printable ASCII`)
    given.set(name, given.has(name) ? `${given.get(name)}${name === 'cookie' ? ';' : ','} ${value}` : value)
  }
  return { ...BROWSER_HEADERS, ...Object.fromEntries(given) }
}

async function ask(client: AdminClient, visit: Visit, trial?: Trial): Promise<Explained> {
  const order: ExplainOrder = { ...visit, others: otherVisits(visit), trial }
  try {
    return await client.call<Explained>('explain', 'key', order)
  } catch (error) {
    if (!messageOf(error).includes('there is no admin route')) throw error
    throw new Error('the Worker runs an older release, which cannot explain; deploy this one', {
      cause: error,
    })
  }
}

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = readArguments(args, OPTIONS)
  const [url, ...others] = positionals
  if (!url || others.length > 0)
    throw new UsageError('expected one URL, as in: shoal explain https://www.example.com/news')
  const visit = { url, headers: headersFrom(values.header, values.cookie) }
  const named = values.url ?? (process.env.SHOAL_URL || undefined)
  const own = url.startsWith('/') ? undefined : url
  const client = new AdminClient({ ...values, url: named ?? own })
  // Any URL may be pasted here, and the token goes only to what shows itself to be Shoal's admin routes.
  const fault = named === undefined && own !== undefined ? await client.guardFault() : undefined
  if (fault) throw new Error(`${client.urlOf('')} is not sent the token: ${fault}`)
  const explained = await ask(client, visit)
  const needsAdvice = obstaclesIn(explained).length > 0 && !(ownObstacle(explained) && isServedNow(explained))
  const advice = needsAdvice ? await advise(explained, (trial) => ask(client, visit, trial)) : undefined
  const verdict = verdictOn(explained, advice)
  console.log(values.json ? JSON.stringify({ ...verdict, ...explained }) : report(explained, verdict))
}
