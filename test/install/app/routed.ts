import { Hono } from 'hono'
import { type ShoalEnv, shoal } from 'shoal-cache'

const app = new Hono<{ Bindings: ShoalEnv }>()

app.use(async (c, next) => {
  await next()
  c.header('X-Served-By', 'the app')
})
app.get('/hello', (c) => c.text('Hello'))
app.all('*', (c) => shoal.fetch(c.req.raw, c.env, c.executionCtx))

export { Control, Directory, PurgeLog, Shield } from 'shoal-cache'
export default { fetch: app.fetch, scheduled: shoal.scheduled } satisfies ExportedHandler<ShoalEnv>
