import { discard } from '../../core/body/body.ts'
import { edgeName } from '../../core/http/cache-status.ts'
import { hasLooped, isRead } from '../../core/http/forwarding.ts'
import { EDGE_LOG } from '../../core/purge/log.ts'
import { bypassOf, type NoRoute, type Route } from '../../core/settings/rules.ts'
import type { Env } from '../rpc/env.ts'
import { Links } from '../rpc/links.ts'
import { Notifier } from '../rpc/notifier.ts'
import { View } from '../rpc/view.ts'
import type { Context } from '../tier/request.ts'
import type { Answer } from './answer.ts'
import { hasClientHooks, withClientHooks } from './client-hooks.ts'
import { type DataCentre, EdgeTier } from './edge-tier.ts'
import type { Exchange } from './exchange.ts'
import { inSharedFormat } from './image-formats.ts'
import { Memory } from './memory.ts'
import type { Parts } from './parts.ts'
import { Reporter } from './reporter.ts'
import { type Answering, Responder } from './responder.ts'
import { type Located, Routes } from './routes.ts'
import { send } from './send.ts'

/** One isolate of the Worker, in one data centre. It sees that each answer rests on a current view of the purge log. */
export class Edge {
  readonly parts: Parts
  readonly exchange: Exchange
  readonly edgeTier: EdgeTier
  readonly #routes: Routes
  readonly #responder: Responder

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
    this.#responder = new Responder(this.parts, this.edgeTier)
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
      ? this.#responder.answer(request, route, 'checked', context)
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
          : await this.#responder.read(request, early, 'pending', context)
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
    return this.#responder.answer(request, this.#routes.locate(request.url), check, context)
  }

  #mayGoAhead(request: Request, route: Route): boolean {
    const { settings, savingLevel } = this.parts.view
    const isPlain =
      settings.purge.whenUnreachable === 'serve' && settings.lookup !== 'redirect' && savingLevel < 2
    const isLoop = hasLooped(request.headers.get('cdn-loop'), route.origin, route.url)
    return isPlain && !isLoop && !this.exchange.isSettling && this.edgeTier.home() !== undefined
  }
}
