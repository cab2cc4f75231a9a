import { discard } from '../../core/body/body.ts'
import { parseCacheControl } from '../../core/http/cache-control.ts'
import type { Hop } from '../../core/http/cache-status.ts'
import { hasLooped, isRead } from '../../core/http/forwarding.ts'
import { idOf, keyOf } from '../../core/http/key.ts'
import { requestDirectivesOf } from '../../core/http/reuse.ts'
import type { NoRoute, Route } from '../../core/settings/rules.ts'
import { messageOf } from '../../core/util/errors.ts'
import { backgroundRequest, type Context, keptAlive } from '../tier/request.ts'
import { type Answer, refusal } from './answer.ts'
import type { EdgeTier } from './edge-tier.ts'
import { invalidate } from './invalidate.ts'
import { Lookup } from './lookup.ts'
import { memoryHit, type Wanted } from './memory-hit.ts'
import { accessTo, type Parts } from './parts.ts'
import { passThrough } from './pass-through.ts'
import { entityOf, fit } from './respond.ts'
import type { Located } from './routes.ts'
import { bypassReason, needsItsCookies } from './screening.ts'
import { SharedHeaders } from './shared-headers.ts'

/** Whether the view of the purge log is current for a request, has yet to be made so, or could not be. */
type Check = 'checked' | 'pending' | 'unreachable'
export type Answering = Answer | Response | Promise<Answer | Response>

/** Finds the answer to a request whose route is known: in the cache, at the origin, or a refusal. */
export class Responder {
  readonly #parts: Parts
  readonly #edgeTier: EdgeTier

  constructor(parts: Parts, edgeTier: EdgeTier) {
    this.#parts = parts
    this.#edgeTier = edgeTier
  }

  answer(
    request: Request,
    route: Located | NoRoute,
    check: Exclude<Check, 'pending'>,
    context: Context,
  ): Answering {
    if (typeof route === 'string' || hasLooped(request.headers.get('cdn-loop'), route.origin, route.url))
      return this.#refuse(route)
    if (!isRead(request.method)) return this.#write(request, route, context)
    // Only a pending check can leave a request unanswered.
    return this.read(request, route, check, context) as Answering
  }

  #refuse(route: Route | NoRoute): Answer {
    const trail = (detail: string): Hop[] => [{ cache: this.#parts.name, fwd: 'bypass', detail }]
    if (route === 'unknown-host') return refusal(421, 'No origin is set for this host.', trail(route))
    if (route === 'path-escapes-origin') return refusal(400, 'The path leaves the site.', trail(route))
    return refusal(
      508,
      'The origin leads back to this cache. Give the origin a host name of its own.',
      trail('loop'),
    )
  }

  #bypass(request: Request, route: Route, detail: string, context: Context): Promise<Answer | Response> {
    return passThrough(accessTo(this.#parts, route), request, context, {
      cache: this.#parts.name,
      fwd: 'bypass',
      detail,
    })
  }

  async #write(request: Request, route: Located, context: Context): Promise<Answer | Response> {
    const passing = passThrough(accessTo(this.#parts, route), request, context, {
      cache: this.#parts.name,
      fwd: 'method',
    })
    // Rules set at run time decide which URL the request makes out of date.
    const [answer, isHeld] = await Promise.all([
      passing,
      this.#holdsUnregistered(route),
      this.#check(request, route, context),
    ])
    if (!(answer instanceof Response))
      invalidate(this.#parts, request, answer.head, context, isHeld ? route.url : undefined)
    return answer
  }

  /** While the quota is being saved, the root is not told what an edge stores. */
  async #holdsUnregistered(route: Route): Promise<boolean> {
    const { view } = this.#parts
    if (view.savingLevel < 2) return false
    const { held, vary } = await this.#edgeTier.store.find(backgroundRequest(route, view.log.seq, {}))
    discard(held?.body)
    return held !== undefined || vary !== undefined
  }

  async #check(request: Request, { id }: Located, context: Context): Promise<void> {
    if (!this.#edgeTier.exchange.isCurrent(Date.now())) await this.#edgeTier.exchange.loadShared(request.url)
    await this.#edgeTier.exchange.makeCurrent(context, id)
  }

  read(
    request: Request,
    route: Located,
    check: Check,
    context: Context,
  ): Response | Promise<Answer | Response | 'unchecked'> {
    const { view, memory } = this.#parts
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
    const hit = check === 'pending' ? undefined : memoryHit(this.#parts, request, wanted, route.policy, now)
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
    const { view, notifier, memory } = this.#parts
    const { shared, ...named } = wanted
    const settingsVersion = view.overrides.version
    const lookUp = (): ReturnType<Lookup['answer']> =>
      new Lookup(this.#parts, this.#edgeTier, request, route, context).answer({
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
    if (answer === 'unchecked') return answer
    const own = answer ?? (await this.#passWhole(request, route, 'not-cacheable', context))
    if (own instanceof Response || !needsItsCookies(route, request, own.head.status)) return own
    discard(own.body)
    return this.#passWhole(request, route, 'needs-cookies', context)
  }

  async #passWhole(
    request: Request,
    route: Route,
    detail: string,
    context: Context,
  ): Promise<Answer | Response> {
    const own = await this.#bypass(request, route, detail, context)
    if (own instanceof Response || own.head.status !== 200) return own
    // An origin that ignores ranges must not make a video play only the first time.
    return { ...own, ...(await fit(request, entityOf(own.head, own.body), Date.now())) }
  }
}
