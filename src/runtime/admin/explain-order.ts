import * as v from 'valibot'
import { type ExplainOrder, MOST_OTHER_VISITS, type Trial, type Visit } from '../../core/api/explain.ts'
import { LIMITS } from '../../core/api/limits.ts'
import { checkOverrides, mergePatch, type Table } from '../../core/settings/overrides.ts'
import type { Route } from '../../core/settings/rules.ts'
import { parseSettings, type Settings } from '../../core/settings/settings.ts'
import { headerName, listOf, table, text, word } from '../../core/settings/values.ts'
import { messageOf } from '../../core/util/errors.ts'
import { withIncluded } from '../rpc/included.ts'
import type { Deployment } from './deployment.ts'
import { textOf } from './input.ts'
import { Problem } from './problem.ts'
import { behindOrigin, ownRouteArgument, urlArgument } from './site-urls.ts'

// Reads the body of `POST explain`.

const oneLine = text('a text of one line', (value) => !/\p{Cc}/u.test(value))
const headers = v.optional(v.record(headerName, oneLine, 'a table of headers'))
const visit = { url: word, headers }
/** The settings' own schema checks these once they are in place. */
const rules = v.optional(listOf(v.unknown()))
const orderSchema = table({
  ...visit,
  others: v.optional(
    v.pipe(listOf(table(visit)), v.maxLength(MOST_OTHER_VISITS, `at most ${MOST_OTHER_VISITS}`)),
  ),
  trial: v.optional(table({ preset: v.optional(word), before: rules, after: rules, replyHeaders: headers })),
})

export function orderIn(body: Table, { env }: Deployment): ExplainOrder {
  const result = v.safeParse(orderSchema, body)
  // The value is not quoted, since it may be a cookie.
  const [issue] = result.issues ?? []
  if (issue)
    throw new Problem(
      400,
      `${issue.path?.map(({ key }) => key).join('.')} is wrong; expected ${issue.message}`,
    )
  const order = result.output as ExplainOrder
  const token = env.SHOAL_ADMIN_TOKEN?.trim() ?? ''
  if (Object.values(order.headers ?? {}).some((value) => value.split(/\s+/).includes(token)))
    throw new Problem(400, 'headers holds the admin token, which is never sent to the origin')
  return order
}

/** Like a run-time setting, a trial can change neither an origin nor where a secret is sent. */
export function settingsUnder(
  { preset, before = [], after = [] }: Trial,
  { env, view }: Deployment,
): Settings {
  const inForce = view.settings
  const written = mergePatch(withIncluded(env.SHOAL), view.overrides.patch)
  const patch = {
    rules: [...before, ...(Array.isArray(written.rules) ? written.rules : []), ...after],
    ...(preset && { preset: [inForce.preset ?? [], preset].flat() }),
  }
  try {
    checkOverrides(written, patch)
    return parseSettings(mergePatch(written, patch))
  } catch (error) {
    throw new Problem(400, `the trial is refused: ${messageOf(error)}`)
  }
}

/** The request as a visitor at the operator's address would send it, and its route. */
export function requestFor(
  visit: Visit,
  settings: Settings,
  called: Request,
): { client: Request; route: Route } {
  const site = new URL(called.url)
  const text = textOf('url', visit.url, LIMITS.urlCharacters)
  const own = ownRouteArgument('url', text, settings, site)
  const given = urlArgument('url', text, site)
  const { href } = (new URL(own.url).host !== given.host && behindOrigin(given, settings, site)) || given
  const client = new Request(href, { headers: visit.headers })
  client.headers.set('cf-connecting-ip', called.headers.get('cf-connecting-ip') ?? '')
  return { client, route: own }
}
