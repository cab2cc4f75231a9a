import { bindingOf, SEEN, type SeenRequest } from './protocol.ts'

type Bindings = { COLOS: string[]; IS_WATCHED: boolean } & Record<string, Fetcher>

const LONGEST_TEXT = 2048

async function watched(edge: Fetcher, request: Request): Promise<Response> {
  const { method, url } = request
  const startedAt = Date.now()
  let response: Response | undefined
  try {
    response = await edge.fetch(request)
    return response
  } finally {
    const seen: SeenRequest = {
      method,
      path: url.slice(url.indexOf('/', 8)).slice(0, LONGEST_TEXT),
      status: response?.status ?? 500,
      cacheStatus: response?.headers.get('cache-status')?.slice(-LONGEST_TEXT) ?? null,
      ms: Date.now() - startedAt,
    }
    console.log(SEEN + JSON.stringify(seen))
  }
}

/** Stands in for anycast: `Shoal-Colo` picks the edge, and `Shoal-Scheme: https` poses as a secure request. */
export default {
  fetch(request, env) {
    const colo = request.headers.get('shoal-colo')?.toUpperCase() ?? env.COLOS[0] ?? ''
    const edge = env.COLOS.includes(colo) ? env[bindingOf('EDGE', colo)] : undefined
    if (!edge)
      return new Response(`Shoal-Colo names no edge; expected one of ${env.COLOS.join(', ')}\n`, {
        status: 400,
      })
    const isSecure = request.headers.get('shoal-scheme') === 'https'
    const routed = new Request(isSecure ? request.url.replace(/^http:/, 'https:') : request.url, request)
    routed.headers.set('cf-connecting-ip', '127.0.0.1')
    routed.headers.set('x-real-ip', '127.0.0.1')
    return env.IS_WATCHED ? watched(edge, routed) : edge.fetch(routed)
  },
} satisfies ExportedHandler<Bindings>
