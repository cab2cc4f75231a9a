import { barrier, cacheable } from '../support/origin.ts'

/** An object whose body is `v1` until it is changed, and which answers conditions. */
export function page(site, { headers = {}, path } = {}) {
  let gate
  const state = {
    version: 1,
    change: () => void state.version++,
    /** The next fetch reads the current version, and then waits for `open`. */
    holdNext() {
      const [reached, release] = [barrier(), barrier()]
      gate = { reached, release }
      return { reached: reached.passed, open: release.open }
    },
    get: (colo, asked) => site.get(state.path, { colo, headers: asked }),
    /** The bodies that all the edges give, one after another. */
    async everywhere(asked) {
      const bodies = new Set()
      for (const colo of site.colos) bodies.add((await state.get(colo, asked)).text)
      return [...bodies]
    },
    fetches: () => site.origin.seen(state.path).filter(({ method }) => method === 'GET'),
  }
  state.path = site.origin.serve(async (request) => {
    if (request.method !== 'GET') {
      state.change()
      return { status: 204 }
    }
    const [etag, held] = [`"${state.version}"`, gate]
    const reply = cacheable(`v${state.version}`, { etag, ...headers })
    gate = undefined
    held?.reached.open()
    await held?.release.passed
    return request.headers['if-none-match'] === etag ? { status: 304, headers: reply.headers } : reply
  }, path)
  state.url = site.fleet.url + state.path
  return state
}

/** A page that every edge has. */
export async function warmPage(site, options) {
  const warm = page(site, options)
  await warm.everywhere()
  return warm
}
