import { WorkerEntrypoint } from 'cloudflare:workers'
import * as product from 'shoal:worker'
import { ignore } from '../../../core/util/async.ts'
import type { Env } from '../../../runtime/rpc/env.ts'
import { evictEverything, patchCaches } from './cache.ts'
import { identity, isolate, patchClock, setConditions } from './isolate.ts'
import { harnessed, realStub } from './namespaces.ts'
import { enterZone, patchFetch } from './network.ts'
import { harnessedClass } from './objects.ts'
import type { Command, Meter } from './protocol.ts'

export * from 'shoal:worker'

export const Shield = harnessedClass(product.Shield)
export const Directory = harnessedClass(product.Directory)
export const PurgeLog = harnessedClass(product.PurgeLog)

patchClock()
patchFetch()
patchCaches()

const { latitude, longitude } = identity.place
/** The coordinates are the visitor's. Those of the far side of the world show up any code that forgets it. */
const cf = {
  colo: identity.colo,
  latitude: (-latitude).toFixed(5),
  longitude: (longitude > 0 ? longitude - 180 : longitude + 180).toFixed(5),
}
/** The product starts a new edge for new bindings, as a new isolate would. */
let isolates: { bindings: Env; usedAt: number }[] = []

function bindingsFor(env: Env): Env {
  const { isolates: count, isolateIdleMs } = isolate.conditions
  const at = count > 1 ? Math.floor(isolate.random() * count) : 0
  const now = isolateIdleMs > 0 ? Date.now() : 0
  const known = isolates[at]
  const isAlive = known && now - known.usedAt <= isolateIdleMs
  const chosen = isAlive ? known : { bindings: harnessed(env, identity.place), usedAt: now }
  chosen.usedAt = now
  isolates[at] = chosen
  return chosen.bindings
}

/** Carries out a command in this isolate. */
export class Switches extends WorkerEntrypoint<Env> {
  execute(command: Command): Meter {
    const isMeant = !('colo' in command) || command.colo === identity.colo
    if (command.kind === 'set') setConditions(command.conditions)
    if (command.kind === 'evict' && isMeant) evictEverything()
    if (command.kind === 'restart-edge' && isMeant) isolates = []
    return isolate.meter
  }
}

/** The isolate behind Miniflare's own port passes commands to all the others. */
async function broadcast(request: Request, env: Env): Promise<Response> {
  // A web page cannot send this type to another site unasked.
  if (request.headers.get('content-type') !== 'application/json') return new Response(null, { status: 415 })
  const command = await request.json<Command>()
  if (command.kind === 'crash') await realStub(env, command.object).crash?.().catch(ignore)
  const all = Object.entries(env).filter(([name]) => name.startsWith('ISOLATE_'))
  const meters = all.map(async ([name, switches]: [string, Service<Switches>]) => [
    name.slice('ISOLATE_'.length),
    await switches.execute(command),
  ])
  return Response.json(Object.fromEntries(await Promise.all(meters)))
}

type Incoming = Request<unknown, IncomingRequestCfProperties>

let latest = { given: '', url: '', conditions: isolate.conditions }

function publicUrlOf(given: string): string {
  const { conditions } = isolate
  if (given === latest.given && conditions === latest.conditions) return latest.url
  const path = given.indexOf('/', 8)
  const isDirect = conditions.directUrls.includes(given.slice(0, path))
  latest = { given, conditions, url: isDirect ? conditions.publicUrl + given.slice(path) : given }
  return latest.url
}

/** The request with this edge's `cf`, and with the public URL in place of a direct one. */
function asOnCloudflare(request: Incoming): Incoming {
  if (!identity.isLibrary) return request
  return new Request(new Request(publicUrlOf(request.url), request), { cf }) as Incoming
}

// Shoal's own Worker needs no copy, which would cost a benchmark more than a hit does.
if (!identity.isLibrary && identity.colo !== '') {
  const realUrl = Object.getOwnPropertyDescriptor(Request.prototype, 'url')?.get
  Object.defineProperties(Request.prototype, {
    cf: { get: () => cf },
    url: {
      get(this: Request): string {
        return publicUrlOf(realUrl?.call(this))
      },
    },
  })
}

export default {
  fetch(request, env, context) {
    if (identity.colo === '') return broadcast(request, env)
    const incoming = asOnCloudflare(request)
    enterZone(incoming, context)
    return product.default.fetch(incoming, bindingsFor(env), context)
  },
  scheduled: (controller, env, context) => product.default.scheduled(controller, bindingsFor(env), context),
} satisfies ExportedHandler<Env>
