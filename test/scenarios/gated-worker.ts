import { shoal } from '../../src/index.ts'

export { Control, Directory, PurgeLog, Shield } from '../../src/index.ts'

// The real Cache API, but the first lookup of a copy after `X-Gate: wait` lasts until `X-Gate: open`.

let gate = 'open'
let isPatched = false

function patch() {
  const open = caches.open.bind(caches)
  caches.open = async (name) => {
    const cache = await open(name)
    const match = async (key) => {
      const found = await cache.match(key)
      if (gate !== 'wait' || `${key}`.includes('/view/')) return found
      gate = 'waiting'
      while (gate === 'waiting') await scheduler.wait(5)
      return found
    }
    return { match, put: (key, response) => cache.put(key, response), delete: (key) => cache.delete(key) }
  }
  isPatched = true
}

export default {
  fetch(request, env, context) {
    if (!isPatched) patch()
    gate = request.headers.get('x-gate') ?? gate
    return shoal.fetch(request, env, context)
  },
}
