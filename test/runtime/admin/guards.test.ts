import { once } from 'node:events'
import { request } from 'node:http'
import { describe, expect, it } from 'vitest'
import { read, send } from '../../support/client.ts'
import { useSite } from '../../support/site.ts'
import { expectProblem } from './helpers.ts'

const ROUTES = [
  'GET stats',
  'GET metrics',
  'GET inspect?url=/',
  'GET sizing',
  'GET sitemap?url=/map',
  'GET settings',
  'PATCH settings',
  'POST purge',
  'POST push',
  'POST check',
  'GET unknown',
].map((route) => route.split(' '))
const SINGLE = { topology: { preset: 'single' } }

describe('with a secret', () => {
  const site = useSite({ ...SINGLE, admin: { prefix: '/ops/cache' } }, { adminToken: 'right-token\n' })
  const authorization = 'Bearer right-token'
  const call = (method, route, options = {}) =>
    send(site.fleet.adminUrl + route, { method, headers: { authorization }, ...options })
  const purge = (body) =>
    call('POST', 'purge', { body: typeof body === 'string' ? body : JSON.stringify(body) })

  /** Sends the start of a body and never its end. */
  async function unfinished(headers, start) {
    const sending = request(`${site.fleet.adminUrl}purge`, {
      method: 'POST',
      agent: false,
      headers: { authorization, ...headers },
    })
    sending.write(start)
    const [response] = await once(sending, 'response')
    return read(response).finally(() => sending.on('error', () => {}).destroy())
  }

  it('refuses every route without the token, before any call to an object or the origin', async () => {
    const calls = await site.metered('call *')
    for (const [method, route] of ROUTES) {
      const reply = await call(method, route, { headers: {} })
      expectProblem(reply, 401, 'Authorization: Bearer')
      expect(reply.headers['www-authenticate']).toMatch(/^Bearer/)
    }
    expect(await site.metered('call *')).toBe(calls)
    expect(site.origin.requests).toEqual([])
  })

  it.each(['Bearer right-toke', 'Bearer right-tokens', 'Bearer RIGHT-TOKEN', 'Bearer', 'Basic right-token'])(
    'refuses %s',
    async (given) => {
      const reply = await call('GET', 'stats', { headers: { authorization: given } })
      expectProblem(reply, 401, 'admin token')
      expect(reply.text + site.logged.join()).not.toContain('right-tok')
    },
  )

  it('takes the token from the header alone', async () => {
    expect((await call('GET', 'stats?token=right-token', { headers: {} })).status).toBe(401)
    expect((await call('GET', 'stats', { headers: { authorization: 'bearer right-token' } })).status).toBe(
      200,
    )
  })

  it('marks every reply no-store', async () => {
    for (const route of ['', 'assets/main.js', 'stats', 'metrics', 'sizing', 'settings', 'inspect?url=/']) {
      const { status, headers } = await call('GET', route)
      expect([route, status, headers['cache-control']]).toEqual([route, 200, 'no-store'])
    }
  })

  it('serves the shell without a token, under a policy that admits only its own scripts', async () => {
    const { text, headers } = await send(site.fleet.adminUrl)
    const [, nonce] = /script-src 'nonce-([^']+)';/.exec(headers['content-security-policy'])
    expect(headers['content-security-policy']).toMatch(/^default-src 'none';.*frame-ancestors 'none'/)
    expect(text).toContain(`nonce="${nonce}"`)
    expect((await send(site.fleet.adminUrl)).text).not.toContain(nonce)
    expect((await site.get('/ops/cache')).headers.location).toBe('/ops/cache/')
  })

  it('leaves paths outside the prefix to the site', async () => {
    for (const path of ['/_shoal/stats', '/ops/cachex']) {
      await site.get(path)
      expect(site.origin.count(path)).toBe(1)
    }
  })

  it('names the routes and methods that exist', async () => {
    expectProblem(await call('GET', 'statistics'), 404, /"statistics"; expected one of .*stats, metrics/)
    const reply = await call('PUT', 'settings')
    expectProblem(reply, 405, 'takes GET, PATCH, not PUT')
    expect(reply.headers.allow).toBe('GET, PATCH')
  })

  it.each([
    ['{}', 'names nothing'],
    ['{"urls":[],"everything":false,"soft":true}', 'names nothing'],
    ['{"urls":', 'not JSON'],
    ['["/a"]', 'expected a JSON object'],
    ['{"url":["/a"]}', 'unknown field "url"; expected one of urls'],
    ['{"urls":"/a"}', 'urls is "/a"; expected a list'],
    ['{"tags":["a",7]}', 'tags[1] is 7'],
    ['{"prefixes":[" "]}', 'prefixes[0] is " "'],
    ['{"everything":"false"}', 'expected true or false'],
    [{ tags: Array(600).fill('a'), urls: Array(401).fill('/a') }, '1001 items are over the limit of 1000'],
    [{ tags: ['a'.repeat(1025)] }, 'over the limit of 1024'],
    [{ urls: ['/'.repeat(16_385)] }, 'over the limit of 16384'],
  ])('names the fault in bad purge %#', async (body, detail) => {
    expectProblem(await purge(body), 400, detail)
  })

  it('takes a purge that is just within the limits', async () => {
    const tags = Array.from({ length: 1000 }, (_, n) => `${n}`.padEnd(1024, 'x'))
    expect((await purge({ tags })).status).toBe(200)
  })

  it('refuses a large body without waiting for its end', async () => {
    expectProblem(await unfinished({ 'content-length': 2 ** 21 }, '{'), 413, 'limit of 1 MiB')
    expectProblem(await unfinished({}, ' '.repeat(2 ** 20 + 1)), 413, 'limit of 1 MiB')
  })
})

describe('with no secret', () => {
  const site = useSite(SINGLE, { adminToken: null })

  it('closes every route, whatever token is sent', async () => {
    for (const [method, route] of [...ROUTES, ['GET', '']]) {
      for (const authorization of ['Bearer ', 'Bearer undefined']) {
        const reply = await send(site.fleet.adminUrl + route, { method, headers: { authorization } })
        expectProblem(reply, 403, 'SHOAL_ADMIN_TOKEN')
      }
    }
    expect(site.origin.requests).toEqual([])
  })
})
