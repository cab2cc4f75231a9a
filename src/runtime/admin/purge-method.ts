import { type Asked, readPurge, UnreadablePurge } from '../../core/purge/purge-method.ts'
import { isListedSender } from '../../core/purge/senders.ts'
import { routeFor } from '../../core/settings/rules.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { messageOf } from '../../core/util/errors.ts'
import type { Deployment } from './deployment.ts'
import { Problem } from './problem.ts'
import { purge } from './purge.ts'
import { headersWithToken } from './token.ts'

const NO_STORE = { 'cache-control': 'no-store' }

/** These clients' applications list their tags in a header that only a rule makes us read. */
const RULED_TAG_HEADERS = ['x-magento-tags', 'x-cache-tags']

/** A purge that can match no copy must not look like a success. */
function checkReach({ urls, prefixes, tags }: Asked, { url, headers }: Request, settings: Settings): void {
  if (urls.length + prefixes.length > 0 && routeFor(settings, url) === 'unknown-host')
    throw new Problem(400, `no origin serves ${new URL(url).host}; send the site's own name as Host`)
  const ruled = ['x-cache-tags', 'cache-tags', 'purge-cache-tags'].find((name) => headers.has(name))
  if (ruled && tags.length > 0 && !settings.rules.some((rule) => rule.tagHeaders?.length))
    throw new Problem(
      400,
      `only tags from Surrogate-Key and xkey were purged; add ${ruled} to a rule's tagHeaders`,
    )
  for (const name of RULED_TAG_HEADERS) {
    if (tags.length === 0 || !headers.has(`${name}-pattern`)) continue
    if (!settings.rules.some((rule) => rule.tagHeaders?.includes(name)))
      throw new Problem(400, `no copy has the tags of ${name}; add it to a rule's tagHeaders`)
  }
}

async function carryOut(request: Request, deployment: Deployment): Promise<Response> {
  const url = new URL(request.url)
  if (Number(request.headers.get('content-length')) > 0)
    throw new Problem(400, 'a PURGE has no body; name a URL, or tags in Surrogate-Key')
  const asked = readPurge(url, [...request.headers])
  const purged = await purge(asked, deployment, url)
  // Only now are the rules sure to be current.
  checkReach(asked, request, deployment.view.settings)
  // Fastly's clients read `status` and `id`.
  return Response.json({ status: 'ok', id: String(purged.seq), ...purged }, { headers: NO_STORE })
}

/** Undefined if the sender may not purge. */
export async function answerPurge(request: Request, deployment: Deployment): Promise<Response | undefined> {
  const { env, view } = deployment
  const mayPurge =
    isListedSender(request.headers, view.settings.purge.from) ||
    (await headersWithToken(request, env)).length > 0
  if (!mayPurge) return undefined
  return carryOut(request, deployment).catch((error) => {
    const status = error instanceof UnreadablePurge ? 400 : 500
    const problem = error instanceof Problem ? error : new Problem(status, messageOf(error))
    // Most plug-ins never read the reply.
    console.warn(`shoal: a PURGE failed: ${problem.message}`)
    return problem.toResponse(NO_STORE)
  })
}
