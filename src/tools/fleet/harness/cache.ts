import { dawdle, identity, isolate, tick } from './isolate.ts'

/** Sizes of the entries, least recently used first. */
const sizes = new Map<string, number>()
let bytes = 0
let generation = 0

export function evictEverything(): void {
  generation++
  sizes.clear()
  bytes = 0
}

function forget(address: string): void {
  bytes -= sizes.get(address) ?? 0
  sizes.delete(address)
}

async function touch(cache: Cache, address: string, size: number, capacity: number): Promise<void> {
  forget(address)
  sizes.set(address, size)
  bytes += size
  const victims: string[] = []
  for (const oldest of size > capacity ? [address] : sizes.keys()) {
    if (bytes <= capacity) break
    forget(oldest)
    victims.push(oldest)
  }
  await Promise.all(victims.map((victim) => cache.delete(victim)))
}

function dataCentreCache(open: (generation: number) => Promise<Cache>): Cache {
  const { edgeCapacity } = identity
  let opened: { generation: number; cache: Cache } | undefined
  const current = async (): Promise<Cache> => {
    if (opened?.generation !== generation) opened = { generation, cache: await open(generation) }
    return opened.cache
  }
  const urlOf = (request: RequestInfo | URL): string =>
    request instanceof Request ? request.url : `${request}`
  return {
    async match(request, options) {
      tick('cache match')
      const cache = await current()
      const response = await cache.match(request, options)
      if (!response || edgeCapacity === undefined) return response
      await touch(cache, urlOf(request), Number(response.headers.get('content-length')), edgeCapacity)
      return response
    },
    async put(request, response) {
      tick('cache put')
      if (isolate.random() < isolate.conditions.droppedWrites) return
      await dawdle()
      const cache = await current()
      if (edgeCapacity === undefined) return cache.put(request, response)
      const body = await response.bytes()
      await cache.put(request, new Response(body, response))
      await touch(cache, urlOf(request), body.length, edgeCapacity)
    },
    async delete(request, options) {
      tick('cache delete')
      forget(urlOf(request))
      return (await current()).delete(request, options)
    },
  }
}

/** Miniflare has one cache for all Workers and never evicts. This gives the isolate its own, which does. */
export function patchCaches(): void {
  const open = caches.open.bind(caches)
  caches.open = async (name) => dataCentreCache((number) => open(`${name}-${identity.colo}-${number}`))
}
