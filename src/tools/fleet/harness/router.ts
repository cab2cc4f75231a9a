import { bindingOf } from './protocol.ts'

type Bindings = { COLOS: string[] } & Record<string, Fetcher>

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
    return edge.fetch(routed)
  },
} satisfies ExportedHandler<Bindings>
