import type { Context } from 'hono'
import { Hono } from 'hono/tiny'
import { METRICS_TYPE, metricsOf } from '../../core/stats/metrics.ts'
import { summarise } from '../../core/stats/summary.ts'
import { messageOf } from '../../core/util/errors.ts'
import { takeCensus } from './census.ts'
import { runChecks } from './checks.ts'
import { ASSETS, dashboardPage } from './dashboard.ts'
import type { Deployment } from './deployment.ts'
import { explain } from './explain.ts'
import { readTable } from './input.ts'
import { inspect } from './inspect.ts'
import { probe } from './probe.ts'
import { Problem, quoted } from './problem.ts'
import { purgeRoutes } from './purge-routes.ts'
import { push, readSitemap } from './push.ts'
import { changeSettings, showSettings } from './settings.ts'
import { adviseOnSize } from './sizing.ts'
import { checkToken, secretOf } from './token.ts'

type Admin = { Bindings: Deployment }

const REPLY_HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
}

/** The prefix is a setting, so routes are matched below it. The prefix without its slash gives ''. */
function pathBelowPrefix(request: Request, { env }: { env?: Deployment } = {}): string {
  return new URL(request.url).pathname.slice((env?.view.settings.admin.prefix.length ?? 1) - 1)
}

function calledUrlOf({ req }: Context<Admin>): URL {
  return new URL(req.url)
}

function noRoute({ req }: Context<Admin>): Response {
  const routes = app.routes.filter(({ method }) => method !== 'ALL')
  const allow = routes.flatMap(({ path, method }) => (path === req.path ? [method] : [])).join(', ')
  if (allow) return new Problem(405, `this route takes ${allow}, not ${req.method}`).toResponse({ allow })
  const names = new Set(routes.flatMap(({ path }) => /^\/(\w+)$/.exec(path)?.[1] ?? []))
  const detail = `there is no admin route ${quoted(req.path.slice(1))}; expected one of ${[...names].join(', ')}`
  return new Problem(404, detail).toResponse()
}

function failure(error: unknown): Response {
  if (error instanceof Problem) {
    return error.toResponse(error.status === 401 ? { 'www-authenticate': 'Bearer realm="shoal"' } : {})
  }
  console.error(`shoal: an admin route failed: ${messageOf(error)}`)
  return new Problem(500, messageOf(error)).toResponse()
}

const app = new Hono<Admin>({ getPath: pathBelowPrefix })

// These check their own tokens.
app.route('/', purgeRoutes)

// With no secret even the dashboard's shell is closed.
app.use(async ({ env: { env } }, next) => {
  secretOf(env.SHOAL_ADMIN_TOKEN)
  await next()
})

// The page's links are relative, so it needs the final slash.
app.use(async (c, next) => (c.req.path === '' ? c.redirect(c.env.view.settings.admin.prefix) : next()))
app.get('/', dashboardPage)
for (const { path, type, text } of ASSETS) {
  app.get(path, (c) => c.body(text, 200, { 'content-type': `${type}; charset=utf-8` }))
}

// Every route below needs the token.
app.use(async ({ req, env: { env } }, next) => {
  await checkToken(req.raw.headers.get('authorization'), secretOf(env.SHOAL_ADMIN_TOKEN))
  await next()
})

app.get('/stats', async (c) => Response.json(summarise(await takeCensus(c.env))))
app.get('/metrics', async (c) =>
  c.body(metricsOf(await takeCensus(c.env)), 200, { 'content-type': METRICS_TYPE }),
)
app.get('/inspect', async (c) => Response.json(await inspect(c.req.query('url'), c.env, calledUrlOf(c))))
app.get('/sizing', async (c) => Response.json(await adviseOnSize(c.env)))
app.post('/check', async (c) => Response.json(await runChecks(c.env, calledUrlOf(c))))
app.post('/probe', async (c) => Response.json(await probe(await readTable(c.req.raw), c.env, c.req.raw)))
app.post('/explain', async (c) => Response.json(await explain(await readTable(c.req.raw), c.env, c.req.raw)))
app.post('/push', async (c) => Response.json(await push(await readTable(c.req.raw), c.env, calledUrlOf(c))))
app.get('/sitemap', async (c) => {
  await c.env.exchange()
  return Response.json(await readSitemap('url', c.req.query('url'), c.env, calledUrlOf(c)))
})
app.get('/settings', async (c) => Response.json(await showSettings(c.env)))
app.patch('/settings', async (c) => Response.json(await changeSettings(await readTable(c.req.raw), c.env)))
app.notFound(noRoute)
app.onError(failure)

/** Answers a request under `admin.prefix`. None of them ever reaches the origin or a cache. */
export async function handleAdmin(request: Request, deployment: Deployment): Promise<Response> {
  const response = await app.fetch(request, deployment)
  for (const [name, value] of Object.entries(REPLY_HEADERS)) response.headers.set(name, value)
  return response
}
