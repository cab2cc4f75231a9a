import type { Head } from '../../core/http/copy.ts'
import { outdatedBy } from '../../core/http/invalidation.ts'
import { idOf } from '../../core/http/key.ts'
import { byGroup } from '../../core/purge/selectors.ts'
import { routeFor } from '../../core/settings/rules.ts'
import type { Context } from '../tier/request.ts'
import type { Parts } from './parts.ts'

/** Starts the purges that the reply to an unsafe request calls for. The reply does not wait for them. */
export function invalidate(
  { view, notifier, memory }: Parts,
  request: Request,
  reply: Head,
  context: Context,
  heldUrl?: string,
): void {
  const outdated = outdatedBy(request.method, request.url, reply)
  if (!outdated) return
  const urls = outdated.urls.flatMap((url) => {
    const route = routeFor(view.settings, url)
    return typeof route === 'string' || !route.policy.invalidateOnWrite
      ? []
      : [{ url: route.url, certain: route.url === heldUrl || memory.has(idOf(route.url)) }]
  })
  const { host } = new URL(request.url)
  notifier.outdate(
    urls,
    outdated.groups.map((group) => byGroup(host, group)),
    context,
  )
}
