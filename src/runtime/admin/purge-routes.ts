import { Hono } from 'hono/tiny'
import type { Purged } from '../../core/api/replies.ts'
import type { Table } from '../../core/settings/overrides.ts'
import { keptAlive } from '../tier/request.ts'
import type { Deployment } from './deployment.ts'
import { readTable } from './input.ts'
import { purge } from './purge.ts'
import { cloudflareFailure, cloudflareSuccess, fromCloudflare } from './purge-cloudflare.ts'
import { checkPurgeToken } from './token.ts'

/** All that the purge token opens below the admin prefix. */
export const purgeRoutes = new Hono<{ Bindings: Deployment }>()

/** The purge goes on if its client hangs up. */
function purgeAsAsked(
  request: Request,
  deployment: Deployment,
  read = (body: Table) => body,
): Promise<Purged> {
  const purging = checkPurgeToken(request, deployment.env).then(async () =>
    purge(read(await readTable(request)), deployment, new URL(request.url)),
  )
  return keptAlive(deployment.context, purging)
}

purgeRoutes.post('/purge', async ({ req, env }) => Response.json(await purgeAsAsked(req.raw, env)))

for (const base of ['/cloudflare', '/cloudflare/client/v4']) {
  for (const call of ['purge_cache', 'invalidate_cache']) {
    purgeRoutes.on(['POST', 'DELETE'], `${base}/zones/:zone/${call}`, ({ req, env }) =>
      purgeAsAsked(req.raw, env, (body) => fromCloudflare(body, call === 'invalidate_cache')).then(
        () => cloudflareSuccess(req.param('zone') ?? ''),
        cloudflareFailure,
      ),
    )
  }
}
