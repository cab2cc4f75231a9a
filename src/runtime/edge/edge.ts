import { discard } from '../../core/body/body.ts'
import { parseCacheControl } from '../../core/http/cache-control.ts'
import { edgeName, type Hop } from '../../core/http/cache-status.ts'
import { hasLooped, isRead } from '../../core/http/forwarding.ts'
import { idOf, keyOf } from '../../core/http/key.ts'
import { requestDirectivesOf } from '../../core/http/reuse.ts'
import { EDGE_LOG } from '../../core/purge/log.ts'
import { bypassOf, type NoRoute, type Route } from '../../core/settings/rules.ts'
import { messageOf } from '../../core/util/errors.ts'
import type { Env } from '../rpc/env.ts'
import { Links } from '../rpc/links.ts'
import { Notifier } from '../rpc/notifier.ts'
import { View } from '../rpc/view.ts'
import { backgroundRequest, type Context, keptAlive } from '../tier/request.ts'
import { type Answer, refusal } from './answer.ts'
import { hasClientHooks, withClientHooks } from './client-hooks.ts'
import { type DataCentre, EdgeTier } from './edge-tier.ts'
import type { Exchange } from './exchange.ts'
import { inSharedFormat } from './image-formats.ts'
import { invalidate } from './invalidate.ts'
import { Lookup } from './lookup.ts'
import { Memory } from './memory.ts'
import { memoryHit, type Wanted } from './memory-hit.ts'
import { accessTo, type Parts } from './parts.ts'
import { passThrough } from './pass-through.ts'
import { Reporter } from './reporter.ts'
import { entityOf, fit } from './respond.ts'
import { type Located, Routes } from './routes.ts'
import { bypassReason } from './screening.ts'
import { send } from './send.ts'
import { SharedHeaders } from './shared-headers.ts'

/** Whether the view of the purge log is current for a request, has yet to be made so, or could not be. */
type Check = 'checked' | 'pending' | 'unreachable'
type Answering = Answer | Response | Promise<Answer | Response>

/** One isolate of the Worker, in one data centre. */
export class Edge {
  readonly parts: Parts
  readonly exchange: Exchange
  readonly edgeTier: EdgeTier
  readonly #routes: Routes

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
    this.#routes = new Routes(view)
    this.edgeTier = new EdgeTier(this.parts, dataCentre)
    this.exchange = this.edgeTier.exchange
    view.onSettings = (settings) => {
      this.#routes.clear()
      memory.configure(settings)
    }
  }

  /** A hit in memory comes back at once, without a promise. */
  handle(request: Request, url: string, context: Context): Response | Promise<Response> {
    if (!hasClientHooks()) return this.#negotiate(request, url, context)
    return withClientHooks(request, this.parts.env, context, (ready) =>
      this.#negotiate(ready, ready.url, context),
    )
  }

  #negotiate(request: Request, url: string, context: Context): Response | Promise<Response> {
    const route = this.#routes.locate(url)
    const types = typeof route === 'string' ? undefined : route.policy.acceptTypes
    const isCached =
      typeof route !== 'string' &&
      types &&
      !this.parts.view.settings.bypass &&
      !bypassOf(route, request.headers)
    if (!isCached) return this.#serve(request, url, route, context)
    return inSharedFormat(request, types, (each) => this.#serve(each, url, this.#routes.locate(url), context))
  }

  #serve(
    request: Request,
    url: string,
    route: Located | NoRoute,
    context: Context,
  ): Response | Promise<Response> {
    const now = Date.now()
    const isCurrent = this.exchange.isCurrent(now, typeof route === 'string' ? 0 : route.policy.purgeLag)
    const needsNoCheck = isCurrent || !isRead(request.method)
    const answering = needsNoCheck
      ? this.#answer(request, route, 'checked', context)
      : this.#whenIdle(request, context, now)
    if (answering instanceof Response) {
      this.exchange.plan(context, now, url)
      return answering
    }
    return this.#finish(request, answering, context, now, needsNoCheck)
  }

  async #finish(
    request: Request,
    answering: Answering,
    context: Context,
    arrivedAt: number,
    wasCurrent: boolean,
  ): Promise<Response> {
    const answer = await answering
    const purgesChecked = wasCurrent || this.#isCurrentFor(request, arrivedAt)
    const route = this.#routes.locate(request.url)
    const policy = typeof route === 'string' ? undefined : route.policy
    const now = Date.now()
    const response =
      answer instanceof Response
        ? answer
        : send(this.parts, request, answer, { policy, purgesChecked, ms: now - arrivedAt })
    this.exchange.plan(context, now, request.url)
    return response
  }

  #isCurrentFor(request: Request, now: number): boolean {
    const route = this.#routes.locate(request.url)
    return this.exchange.isCurrent(now, typeof route === 'string' ? 0 : route.policy.purgeLag)
  }

  /** The view of the purge log is too old. Another isolate's may do, and a miss need not wait for a new one. */
  async #whenIdle(request: Request, context: Context, arrivedAt: number): Promise<Answer | Response> {
    const { exchange } = this
    await exchange.loadShared(request.url)
    const early = this.#routes.locate(request.url)
    if (!this.#isCurrentFor(request, arrivedAt)) {
      const answer =
        typeof early === 'string' || !this.#mayGoAhead(request, early)
          ? 'unchecked'
          : await this.#read(request, early, 'pending', context)
      if (answer instanceof Response) return answer
      if (answer !== 'unchecked') {
        // A shield that is not current itself cannot speak for a stored copy, and the log may yet answer.
        const isStored = answer.trail.some(
          ({ ttl, fwd, collapsed }) => ttl !== undefined || !fwd || collapsed,
        )
        if (!isStored || this.#isCurrentFor(request, arrivedAt)) return answer
        discard(answer.body)
      }
      if (!this.#isCurrentFor(request, arrivedAt))
        await exchange.makeCurrent(context, typeof early === 'string' ? undefined : early.id)
    }
    const check = this.#isCurrentFor(request, arrivedAt) ? 'checked' : 'unreachable'
    return this.#answer(request, this.#routes.locate(request.url), check, context)
  }

  #mayGoAhead(request: Request, route: Route): boolean {
    const { settings, savingLevel } = this.parts.view
    const isPlain =
      settings.purge.whenUnreachable === 'serve' && settings.lookup !== 'redirect' && savingLevel < 2
    const isLoop = hasLooped(request.headers.get('cdn-loop'), route.origin, route.url)
    return isPlain && !isLoop && !this.exchange.isSettling && this.edgeTier.home() !== undefined
  }

  #answer(
    request: Request,
    route: Located | NoRoute,
    check: Exclude<Check, 'pending'>,
    context: Context,
  ): Answering {
    if (typeof route === 'string' || hasLooped(request.headers.get('cdn-loop'), route.origin, route.url))
      return this.#refuse(route)
    if (!isRead(request.method)) return this.#write(request, route, context)
    // Only a pending check can leave a request unanswered.
    return this.#read(request, route, check, context) as Answering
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

  async #write(request: Request, route: Located, context: Context): Promise<Answer | Response> {
    const passing = passThrough(accessTo(this.parts, route), request, context, {
      cache: this.parts.name,
      fwd: 'method',
    })
    // Rules set at run time decide which URL the request makes out of date.
    const [answer, isHeld] = await Promise.all([
      passing,
      this.#holdsUnregistered(route),
      this.#check(request, route, context),
    ])
    if (!(answer instanceof Response))
      invalidate(this.parts, request, answer.head, context, isHeld ? route.url : undefined)
    return answer
  }

  /** While the quota is being saved, the root is not told what an edge stores. */
  async #holdsUnregistered(route: Route): Promise<boolean> {
    const { view } = this.parts
    if (view.savingLevel < 2) return false
    const { held, vary } = await this.edgeTier.store.find(backgroundRequest(route, view.log.seq, {}))
    discard(held?.body)
    return held !== undefined || vary !== undefined
  }

  async #check(request: Request, { id }: Located, context: Context): Promise<void> {
    if (!this.exchange.isCurrent(Date.now())) await this.exchange.loadShared(request.url)
    await this.exchange.makeCurrent(context, id)
  }

  #read(
    request: Request,
    route: Located,
    check: Check,
    context: Context,
  ): Response | Promise<Answer | Response | 'unchecked'> {
    const { view, memory } = this.parts
    const { headers } = request
    const given = parseCacheControl(headers.get('cache-control') ?? headers.get('pragma'))
    const reason = bypassReason(view.settings, route, headers, given, check !== 'unreachable')
    // A run-time setting that sends the request past the cache may since have been lifted.
    if (reason && check === 'pending' && Object.keys(view.overrides.patch).length > 0)
      return Promise.resolve('unchecked')
    if (reason) return this.#bypass(request, route, reason, context)
    const shared = new SharedHeaders(request, route)
    const key = keyOf(route.url, route.policy, shared)
    const id = key === route.url ? route.id : idOf(key)
    const directives = requestDirectivesOf(given, view.settings.http.honorReload)
    const wanted = { id, key, url: route.url, shared, directives, purgesChecked: check === 'checked' }
    const now = Date.now()
    if (check !== 'pending') memory.reference(id, now)
    const hit = check === 'pending' ? undefined : memoryHit(this.parts, request, wanted, route.policy, now)
    if (hit !== undefined) return hit
    return this.#lookUp(request, route, wanted, check, context).catch((error) => {
      console.error(`shoal: a lookup failed, so the request goes to the origin: ${messageOf(error)}`)
      return this.#bypass(request, route, 'internal-error', context)
    })
  }

  async #lookUp(
    request: Request,
    route: Route,
    wanted: Wanted,
    check: Check,
    context: Context,
  ): Promise<Answer | Response | 'unchecked'> {
    const { view, notifier, memory } = this.parts
    const { shared, ...named } = wanted
    const settingsVersion = view.overrides.version
    const lookUp = (): ReturnType<Lookup['answer']> =>
      new Lookup(this.parts, this.edgeTier, request, route, context).answer({
        ...named,
        headers: shared.list,
        unkeyed: shared.unkeyed,
        identity: shared.identity,
        role: 'home',
        seq: view.log.seq,
        checkPending: check === 'pending',
        settingsVersion,
      })
    // A writer reads its own write: of this URL, or of a group that the copy turns out to be in.
    const writing = notifier.pendingFor(route.url)
    if (writing !== undefined) await keptAlive(context, writing)
    let answer = await lookUp()
    if (answer === 'unchecked') return answer
    if (check === 'pending') memory.reference(wanted.id, Date.now())
    if (answer?.copy && answer.source !== 'origin') {
      const grouped = notifier.pendingFor(route.url, answer.copy.tags)
      if (grouped !== undefined) await keptAlive(context, grouped)
      if (grouped !== undefined && view.log.purgeStateOf(answer.copy).kind !== 'clean') {
        discard(answer.body)
        answer = await lookUp()
      }
    }
    if (answer) return answer
    const own = await this.#bypass(request, route, 'not-cacheable', context)
    if (own instanceof Response || own.head.status !== 200) return own
    // An origin that ignores ranges must not make a video play only the first time.
    return { ...own, ...(await fit(request, entityOf(own.head, own.body), Date.now())) }
  }
}
