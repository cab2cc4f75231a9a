import { metered } from '../../core/body/body.ts'
import { parseCacheControl } from '../../core/http/cache-control.ts'
import { edgeName, type Hop } from '../../core/http/cache-status.ts'
import { hasLooped } from '../../core/http/forwarding.ts'
import { idOf, keyOf } from '../../core/http/key.ts'
import { requestDirectivesOf } from '../../core/http/reuse.ts'
import { EDGE_LOG } from '../../core/purge/log.ts'
import { type NoRoute, type Route, routeFor } from '../../core/settings/rules.ts'
import { BoundedMap } from '../../core/util/bounded-map.ts'
import { messageOf } from '../../core/util/errors.ts'
import type { Env } from '../rpc/env.ts'
import { Links } from '../rpc/links.ts'
import { Notifier } from '../rpc/notifier.ts'
import { View } from '../rpc/view.ts'
import { type CacheRequest, type Context, keptAlive } from '../tier/request.ts'
import { type Answer, refusal } from './answer.ts'
import { type DataCentre, EdgeTier } from './edge-tier.ts'
import { Exchange } from './exchange.ts'
import { invalidate } from './invalidate.ts'
import { Lookup } from './lookup.ts'
import { Memory } from './memory.ts'
import { memoryHit } from './memory-hit.ts'
import { accessTo, type Parts } from './parts.ts'
import { passThrough } from './pass-through.ts'
import { Reporter } from './reporter.ts'
import { entityOf, fit, toResponse } from './respond.ts'
import { bypassReason } from './screening.ts'
import { SharedHeaders } from './shared-headers.ts'

const REMEMBERED_ROUTES = 4096
const LONGEST_REMEMBERED_URL = 512

type Located = Route & { id: number }

/** One isolate of the Worker, in one data centre. */
export class Edge {
  readonly parts: Parts
  readonly exchange: Exchange
  readonly edgeTier: EdgeTier
  readonly #routes = new BoundedMap<string, Located>(REMEMBERED_ROUTES)

  constructor(env: Env, dataCentre: DataCentre) {
    const view = new View(env.SHOAL, EDGE_LOG)
    const reporter = new Reporter(dataCentre.colo, env.SHOAL_ANALYTICS)
    const links = new Links(env, view, reporter.count)
    const memory = new Memory(view.settings)
    this.parts = {
      name: edgeName(dataCentre.colo),
      env,
      view,
      links,
      notifier: new Notifier(links, view),
      reporter,
      memory,
      limiters: new Map(),
    }
    const edgeTier = new EdgeTier(this.parts, dataCentre)
    this.edgeTier = edgeTier
    this.exchange = new Exchange({
      ...this.parts,
      node: () => edgeTier.home() ?? view.settings.topology.root,
      pull: (offers) => edgeTier.pull(offers),
    })
    view.onSettings = (settings) => {
      this.#routes.clear()
      memory.configure(settings)
    }
  }

  async handle(request: Request, context: Context): Promise<Response> {
    const startedAt = Date.now()
    const isRead = request.method === 'GET' || request.method === 'HEAD'
    const purgesChecked =
      this.exchange.isCurrent(startedAt) || (isRead && (await this.exchange.makeCurrent(context)))
    const route = this.#locate(request.url)
    let answer: Answer | Response
    if (typeof route === 'string' || hasLooped(request.headers.get('cdn-loop'), route.origin)) {
      answer = this.#refuse(route)
    } else if (isRead) {
      answer = await this.#read(request, route, purgesChecked, context).catch((error) => {
        console.error(`shoal: a lookup failed, so the request goes to the origin: ${messageOf(error)}`)
        return this.#bypass(request, route, 'internal-error', context)
      })
    } else answer = await this.#write(request, route, context)
    const now = Date.now()
    this.exchange.plan(context, now)
    return answer instanceof Response
      ? answer
      : this.#send(request, answer, purgesChecked || !isRead, now - startedAt)
  }

  #locate(url: string): Located | NoRoute {
    const known = this.#routes.get(url)
    if (known) return known
    const route = routeFor(this.parts.view.settings, url)
    if (typeof route === 'string') return route
    const located = { ...route, id: idOf(route.url) }
    if (url.length <= LONGEST_REMEMBERED_URL) this.#routes.set(url, located)
    return located
  }

  #refuse(route: Route | NoRoute): Answer {
    const trail = (detail: string): Hop[] => [{ cache: this.parts.name, fwd: 'bypass', detail }]
    if (route === 'unknown-host') return refusal(421, 'No origin is set for this host.', trail(route))
    if (route === 'path-escapes-origin') return refusal(400, 'The path leaves the site.', trail(route))
    return refusal(
      508,
      'The origin leads back to this cache. Give the origin a host name of its own.',
      trail('loop'),
    )
  }

  #bypass(request: Request, route: Route, detail: string, context: Context): Promise<Answer | Response> {
    return passThrough(accessTo(this.parts, route), request, context, {
      cache: this.parts.name,
      fwd: 'bypass',
      detail,
    })
  }

  async #write(request: Request, route: Route, context: Context): Promise<Answer | Response> {
    const passing = passThrough(accessTo(this.parts, route), request, context, {
      cache: this.parts.name,
      fwd: 'method',
    })
    // Rules set at run time decide which URL the request makes out of date.
    const [answer] = await Promise.all([passing, this.exchange.makeCurrent(context)])
    if (!(answer instanceof Response)) invalidate(this.parts, request, answer.head, context)
    return answer
  }

  async #read(
    request: Request,
    route: Located,
    purgesChecked: boolean,
    context: Context,
  ): Promise<Answer | Response> {
    const { view, notifier, memory } = this.parts
    const directives = parseCacheControl(
      request.headers.get('cache-control') ?? request.headers.get('pragma'),
    )
    const reason = bypassReason(view.settings, route, request, directives, purgesChecked)
    if (reason) return this.#bypass(request, route, reason, context)
    const writing = notifier.pendingFor(route.url)
    if (writing !== undefined) await keptAlive(context, writing)
    const shared = new SharedHeaders(request, route)
    const key = keyOf(route.url, route.policy, shared)
    const id = key === route.url ? route.id : idOf(key)
    const requested = requestDirectivesOf(directives, view.settings.http.honorReload)
    memory.reference(id, Date.now())
    const hit = memoryHit(this.parts, request, {
      id,
      key,
      url: route.url,
      shared,
      directives: requested,
      purgesChecked,
    })
    if (hit !== undefined) return hit
    const headers = shared.list
    const cacheRequest: CacheRequest = {
      url: route.url,
      key,
      id,
      headers,
      identity: shared.identity,
      directives: requested,
      role: 'home',
      seq: view.log.seq,
      purgesChecked,
    }
    const answer = await new Lookup(this.parts, this.edgeTier, request, route, context).answer(cacheRequest)
    if (answer) return answer
    const own = await this.#bypass(request, route, 'not-cacheable', context)
    if (own instanceof Response || own.head.status !== 200) return own
    // An origin that ignores ranges must not make a video play only the first time.
    return { ...own, ...(await fit(request, entityOf(own.head, own.body), Date.now())) }
  }

  #send(request: Request, answer: Answer, purgesChecked: boolean, ms: number): Response {
    const { reporter } = this.parts
    const { head, source, trail, more = [] } = answer
    const own = trail.at(-1)
    if (!purgesChecked && own) {
      // A negative ttl still shows that a stored copy is stale.
      if (own.ttl !== undefined || !own.detail) own.detail = 'purges-unchecked'
      reporter.count('purges_unchecked')
    }
    let { body } = answer
    const size = request.method === 'HEAD' ? 0 : head.size
    if (size === undefined && !(body instanceof Uint8Array) && source !== 'bypass') {
      body = metered(body, (bytes) => reporter.count(`bytes:${source}`, bytes))
    }
    reporter.served(request.url, source, head.status, size ?? 0, ms)
    return toResponse(request.method, { head, body, raw: answer.raw }, trail, more)
  }
}
