import { Hono } from 'hono'
import { checkSettings, originOf, type ShoalEnv, shoal } from 'shoal-cache'

type Bindings = ShoalEnv & { GREETING: string }

const app = new Hono<{ Bindings: Bindings }>()

app.get('/articles/:id', (c) => {
  c.header('Cache-Control', 'public, max-age=300')
  c.header('Cache-Tag', 'articles')
  return c.json({
    id: c.req.param('id'),
    greeting: c.env.GREETING,
    url: c.req.url,
    render: crypto.randomUUID(),
  })
})

app.post('/articles/:id', async (c) => c.json({ saved: await c.req.text() }, 201))

app.get('/account', (c) => {
  c.header('Cache-Control', 'private')
  return c.text(`You are ${c.req.header('Cookie')}`)
})

app.get('/settings-check', (c) => {
  try {
    const rules = Array.from({ length: Number(c.req.query('rules') ?? 0) }, () => ({ path: '/*' }))
    checkSettings({ origin: c.req.query('origin'), rules })
    return c.text('right')
  } catch (error) {
    return c.text(String(error), 400)
  }
})

export const Site = originOf(app)
export { Control, Directory, PurgeLog, Shield } from 'shoal-cache'
export default shoal satisfies ExportedHandler<Bindings>
