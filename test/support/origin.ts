import { once } from 'node:events'
import { createServer } from 'node:http'

/** A promise with its own trigger, for ordering a race. */
export function barrier() {
  const { promise, resolve } = Promise.withResolvers()
  return { passed: promise, open: () => resolve(undefined) }
}

/**
 * An origin on loopback. A route is a reply `{ status, headers, body }`, or a function of the request
 * and the response that returns one or writes the response itself. It sends no Date unless told to,
 * so that the fleet's clock can be moved.
 */
export async function startOrigin() {
  const routes = new Map()
  const requests = []
  const server = createServer(async (request, response) => {
    const path = request.url.split('?')[0]
    requests.push({ path, url: request.url, method: request.method, headers: request.headers })
    server.emit('logged')
    response.sendDate = false
    const route = routes.get(path) ?? routes.get('*') ?? { status: 404 }
    const reply = typeof route === 'function' ? await route(request, response) : route
    if (!reply || reply === response) return
    response.statusCode = reply.status ?? 200
    for (const [name, value] of Object.entries(reply.headers ?? {})) response.setHeader(name, value)
    response.end(reply.body)
  })
  server.keepAliveTimeout = 120_000
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const seen = (path) => requests.filter((request) => request.path === path)
  let paths = 0
  return {
    server,
    url: `http://127.0.0.1:${server.address().port}`,
    requests,
    seen,
    count: (path) => seen(path).length,
    /** Serves a route at a given path, or at a new one, and returns the path. */
    serve(route, path = `/object-${++paths}`) {
      routes.set(path, route)
      return path
    },
    async reached(path, times = 1) {
      while (seen(path).length < times) await once(server, 'logged')
    },
    stop: () => server.close().closeAllConnections(),
  }
}

export function cacheable(body, headers = {}) {
  return { body, headers: { 'cache-control': 'max-age=3600', ...headers } }
}
