import { Hono } from 'hono/tiny'
import type { Deployment } from './deployment.ts'
import { readTable } from './input.ts'
import { purge } from './purge.ts'
import { checkToken, secretOf } from './token.ts'

export const purgeRoutes = new Hono<{ Bindings: Deployment }>()

purgeRoutes.post('/purge', async ({ req, env }) => {
  await checkToken(req.raw.headers.get('authorization'), secretOf(env.env.SHOAL_ADMIN_TOKEN))
  return Response.json(await purge(await readTable(req.raw), env, new URL(req.url)))
})
