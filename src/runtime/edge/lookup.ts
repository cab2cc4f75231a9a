import { cut, discard } from '../../core/body/body.ts'
import { ageOf, type Copy } from '../../core/http/copy.ts'
import { type HeaderList, headerOf, withHeader } from '../../core/http/headers.ts'
import {
  coveringRange,
  formatContentRange,
  parseContentRange,
  parseRange,
  type RangeSpec,
  resolveRange,
} from '../../core/http/range.ts'
import { redirectsToItself, withIgnoredParameters } from '../../core/http/redirect.ts'
import { mayRefuseOurForm } from '../../core/http/status.ts'
import { passesIfRange } from '../../core/http/validation.ts'
import { ALLOWANCES } from '../../core/settings/allowances.ts'
import type { Route } from '../../core/settings/rules.ts'
import { NO_BYTES } from '../../core/util/bytes.ts'
import { fetchesAtEdge } from '../tier/edge-fetch.ts'
import { hasLostBytes } from '../tier/raw-headers.ts'
import {
  type CacheRequest,
  type Context,
  type CopyReply,
  discardReply,
  idFor,
  type PrivateReply,
  partOf,
  type Reply,
} from '../tier/request.ts'
import { ChangedError, fetchPart } from '../tier/resume.ts'
import { type Answer, originFailure, refusal } from './answer.ts'
import type { EdgeTier } from './edge-tier.ts'
import { accessTo, type Parts } from './parts.ts'
import { sourceOfReply } from './reporter.ts'
import { entityOf, fit } from './respond.ts'
import { agreedStart, type SliceSupply, slicedEntity, sliceRequest } from './slices.ts'

const FREE_FETCHES = 4

/** The client's range, or as much of it as there is, out of a 206 for a range that covers it. */
function rangeOf(request: Request, spec: RangeSpec | undefined, reply: PrivateReply): Answer | undefined {
  const { head, trail } = reply
  const sent = parseContentRange(headerOf(head.headers, 'content-range'))
  const wanted = sent && spec && resolveRange(spec, sent.total)
  if (!sent || !wanted || wanted.start < sent.start || wanted.start >= sent.end) return undefined
  if (!passesIfRange(request.headers, head.headers, Date.now())) return undefined
  const span = { start: wanted.start, end: Math.min(wanted.end, sent.end) }
  const headers = withHeader(head.headers, 'content-range', formatContentRange(span, sent.total))
  const body = cut(reply.body, { start: span.start - sent.start, end: span.end - sent.start })
  return { head: { ...head, headers, size: span.end - span.start }, body, source: 'origin', trail }
}

/** One GET or HEAD that the memory tier could not answer. */
export class Lookup {
  readonly #parts: Parts
  readonly #edge: EdgeTier
  readonly #request: Request
  readonly #route: Route
  readonly #context: Context

  constructor(parts: Parts, edge: EdgeTier, request: Request, route: Route, context: Context) {
    this.#parts = parts
    this.#edge = edge
    this.#request = request
    this.#route = route
    this.#context = context
  }

  /** Undefined if the client's own request has to go to the origin. */
  async answer(asked: CacheRequest): Promise<Answer | 'unchecked' | undefined> {
    // Only the first lookup can find the view too old, since its reply brings the update.
    const whole = { ...asked, checkPending: false }
    const { method, headers, url } = this.#request
    const spec = method === 'GET' ? parseRange(headers.get('range')) : undefined
    const first = spec ? this.#forRange(asked, spec) : { ...asked, headOnly: method === 'HEAD' || undefined }
    const isRespelt = url !== whole.url
    // For a reply that will not be stored, the origin can save itself the body.
    const isConditional = headers.has('if-none-match') || headers.has('if-modified-since')
    const differs = isRespelt || first.headOnly || (isConditional && whole.identity !== 'anonymous')
    if (hasLostBytes(whole.headers) || (differs && this.#edge.tier.isKnownUncacheable(first)))
      return undefined
    let reply = await this.#serve(first)
    if (reply.kind === 'unchecked') return 'unchecked'
    if (!spec && reply.kind === 'pass' && reply.mark === 'sliced') {
      reply = await this.#serve(sliceRequest(whole, 0, this.#parts.view.settings.http.sliceSize, true))
    }
    if (!spec && method === 'GET' && reply.kind === 'copy' && reply.copy.slice) {
      const agreed = await agreedStart(whole, reply, this.#supply(whole, reply.copy))
      if (!agreed) this.#parts.notifier.stopSlicing(whole.url, this.#context)
      if (!agreed) return undefined
      reply = agreed
    }
    if (reply.kind === 'failure') return originFailure(reply, reply.trail)
    if (reply.kind === 'absent') return refusal(504, 'No stored reply suits this request.', reply.trail)
    if (reply.kind !== 'copy' && reply.kind !== 'private') return undefined
    const head = reply.kind === 'copy' ? reply.copy : reply.head
    const { policy } = this.#route
    const isWidened = first.cover !== undefined && headerOf(first.cover, 'range') !== headers.get('range')
    const isRefused = isRespelt
      ? mayRefuseOurForm(head.status) || (head.status === 404 && policy.sortQuery)
      : mayRefuseOurForm(head.status) && isWidened && reply.kind === 'private'
    if (isRefused || (isRespelt && redirectsToItself(head, url, policy))) {
      discardReply(reply)
      return undefined
    }
    const answer = await (reply.kind === 'copy'
      ? this.#fromCopy(whole, reply)
      : this.#fromPrivate(spec, reply))
    return answer && isRespelt ? { ...answer, head: withIgnoredParameters(answer.head, url, policy) } : answer
  }

  #forRange(whole: CacheRequest, spec: RangeSpec): CacheRequest {
    const { sliceSize } = this.#parts.view.settings.http
    const cover: HeaderList = [['range', coveringRange(spec, sliceSize)]]
    const condition = this.#request.headers.get('if-range')
    if (condition !== null) cover.push(['if-range', condition])
    return { ...sliceRequest(whole, 'first' in spec ? spec.first : 0, sliceSize, false), cover }
  }

  async #serve(cacheRequest: CacheRequest): Promise<Reply> {
    const { reporter } = this.#parts
    const reply = await this.#edge.tier.serve(cacheRequest, this.#context)
    const [first] = reply.trail
    if (reply.kind === 'copy' && reply.trail.length === 1 && (!first?.fwd || first.collapsed)) {
      reporter.hit(
        idFor(reply.copy, cacheRequest),
        reply.copy.size ?? 0,
        cacheRequest.url,
        reply.copy.slice && partOf(cacheRequest),
      )
    }
    return reply
  }

  async #fromCopy(cacheRequest: CacheRequest, reply: CopyReply): Promise<Answer> {
    const { copy, body = NO_BYTES, trail, personal } = reply
    const now = Date.now()
    const source = sourceOfReply(reply)
    // A reply that came from the origin for this very request keeps the Age that the origin gave it.
    const more: HeaderList = personal ?? [['age', String(ageOf(copy, now))]]
    const entity = copy.slice
      ? slicedEntity(cacheRequest, { copy, body }, this.#supply(cacheRequest, copy))
      : entityOf(copy, body)
    return { ...(await fit(this.#request, entity, now)), source, trail, more, copy }
  }

  async #fromPrivate(spec: RangeSpec | undefined, reply: PrivateReply): Promise<Answer | undefined> {
    const { head, body, trail } = reply
    this.#parts.reporter.count(`not_stored:${reply.refusal}`)
    if (head.status !== 206) {
      return {
        ...(await fit(this.#request, entityOf(head, body), Date.now())),
        raw: reply.raw,
        source: 'origin',
        trail,
      }
    }
    const part = rangeOf(this.#request, spec, reply)
    if (!part) discard(body)
    return part
  }

  #supply(cacheRequest: CacheRequest, first: Copy): SliceSupply {
    const { view, notifier } = this.#parts
    const access = accessTo(this.#parts, this.#route)
    const { url } = cacheRequest
    let asked = 0
    return {
      size: view.settings.http.sliceSize,
      allowance: ALLOWANCES[view.settings.plan],
      serve: (slice) => this.#serve(slice),
      fromShields: (slice) => {
        // Each slice that no shield has would take one of this request's 50 fetches.
        const onlyIfCached =
          view.settings.plan === 'free' && fetchesAtEdge(access.http, access.route) && ++asked > FREE_FETCHES
        const directives = onlyIfCached ? { onlyIfCached } : slice.directives
        return this.#edge.fromShields({ ...slice, directives }, access, this.#context)
      },
      fromOrigin: async (span, isDisputed) => {
        const { body, attempts } = await fetchPart(access, cacheRequest, first, span).catch((error) => {
          // The client's next attempt must not begin with the same outdated slice.
          if (error instanceof ChangedError) notifier.outdate([{ url, certain: true }], [], this.#context)
          throw error
        })
        // The origin gave another version, and then this one again.
        if (isDisputed || attempts > 1) notifier.stopSlicing(url, this.#context)
        return body
      },
    }
  }
}
