import { setHooks, shoal } from '../../../src/index.ts'

export { Control, Directory, PurgeLog, Shield } from '../../../src/index.ts'

// Each hook does what a folder in the path asks of it, or throws if the request's `x-throw` names it.

const asks = (url, what) => new URL(url).pathname.includes(`/${what}/`)

function mayThrow(request, hook) {
  if (request.headers.get('x-throw') === hook) throw new Error(`the detail of ${hook}`)
}

setHooks({
  onClientRequest(request) {
    mayThrow(request, 'onClientRequest')
    if (asks(request.url, 'gated') && !request.headers.has('x-ok')) return new Response('no', { status: 401 })
    if (asks(request.url, 'old')) return new Request(request.url.replace('/old/', '/new/'), request)
    request.headers.set('x-from-client-hook', 'yes')
  },

  async onOriginRequest(request, { env, url }) {
    mayThrow(request, 'onOriginRequest')
    if (asks(url, 'own')) {
      const body = new Blob(['made ', 'here']).stream().pipeThrough(new TransformStream())
      return new Response(body, { headers: { 'cache-control': 'max-age=60' } })
    }
    const user = /user=(\w+)/.exec(request.headers.get('cookie'))?.[1]
    if (user) request.headers.set(asks(url, 'bearer') ? 'authorization' : 'x-for', user)
    request.headers.set('x-greeting', env.GREETING)
    request.headers.set('x-public-url', url)
    if (asks(url, 'fetched')) return fetch(request)
    if (asks(url, 'wrapped'))
      return fetch(new Request(request)).then((reply) => new Response(reply.body, reply))
    if (asks(url, 'stored')) {
      const reply = await fetch(request, { encodeResponseBody: 'manual' })
      return new Response(await reply.arrayBuffer(), { headers: reply.headers })
    }
  },

  async onOriginResponse(response, { request, url }) {
    if (asks(url, 'labelled')) response.headers.set('cache-control', 'max-age=60')
    mayThrow(request, 'onOriginResponse')
    if (asks(url, 'consumed')) await response.text()
    if (asks(url, 'draft') && response.status === 200) response.headers.set('cache-control', 'private')
    if (asks(url, 'upper') && response.status === 200)
      return new Response(`${(await response.text()).toUpperCase()}!`, response)
    if (asks(url, 'rewritten')) {
      const element = (found) => {
        if (found.hasAttribute('data-throw')) throw new Error('half way')
        found.setInnerContent('changed')
      }
      return new HTMLRewriter().on('p', { element }).transform(response)
    }
    return new Response(response.body, { status: response.status, headers: response.headers })
  },

  async onClientResponse(response, { request }) {
    mayThrow(request, 'onClientResponse')
    const name = request.headers.get('x-name')
    if (name) response.headers.append('set-cookie', `name=${name}`)
    if (name && asks(request.url, 'greeted'))
      return new Response(`${await response.text()}, ${name}`, response)
  },
})

export default shoal
