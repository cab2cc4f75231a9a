import { cut, discard } from '../../core/body/body.ts'
import type { Copy } from '../../core/http/copy.ts'
import { type HeaderList, headerOf, withHeader } from '../../core/http/headers.ts'
import {
  formatContentRange,
  parseContentRange,
  parseRange,
  type RangeSpec,
  resolveRange,
} from '../../core/http/range.ts'
import { ALLOWANCES } from '../../core/settings/allowances.ts'
import type { Route } from '../../core/settings/rules.ts'
import { NO_BYTES } from '../../core/util/bytes.ts'
import { hasCredentials } from '../tier/marks.ts'
import { type CacheRequest, type Context, type CopyReply, idFor, type Reply } from '../tier/request.ts'
import { ChangedError, fetchPart } from '../tier/resume.ts'
import type { Tier } from '../tier/tier.ts'
import { type Answer, originFailure, refusal } from './answer.ts'
import { accessTo, type Parts } from './parts.ts'
import { sourceOfReply } from './reporter.ts'
import { type Entity, entityOf, fit } from './respond.ts'
import { slicedEntity, sliceRequest } from './slices.ts'

type PrivateReply = Extract<Reply, { kind: 'private' }>

export function ageOf(copy: Copy, now: number): number {
  return Math.floor(Math.max(0, now - copy.bornAt) / 1000)
}

/** The client's range out of an unstorable reply for the slice around it. */
function partOfSlice(request: Request, spec: RangeSpec | undefined, reply: PrivateReply): Answer | undefined {
  const sent = parseContentRange(headerOf(reply.head.headers, 'content-range'))
  const span = sent && spec && !request.headers.has('if-range') ? resolveRange(spec, sent.total) : undefined
  if (!sent || !span || span.start < sent.start || span.end > sent.end) return undefined
  const headers = withHeader(reply.head.headers, 'content-range', formatContentRange(span, sent.total))
  const body = cut(reply.body, { start: span.start - sent.start, end: span.end - sent.start })
  return {
    head: { ...reply.head, headers, size: span.end - span.start },
    body,
    source: 'origin',
    trail: reply.trail,
  }
}

/** One GET or HEAD that the memory tier could not answer. */
export class Lookup {
  readonly #parts: Parts
  readonly #tier: Tier
  readonly #request: Request
  readonly #route: Route
  readonly #context: Context

  constructor(parts: Parts, tier: Tier, request: Request, route: Route, context: Context) {
    this.#parts = parts
    this.#tier = tier
    this.#request = request
    this.#route = route
    this.#context = context
  }

  /** Undefined if the client's own request has to go to the origin. */
  async answer(cacheRequest: CacheRequest): Promise<Answer | undefined> {
    const request = this.#request
    // For a reply that will not be stored, the origin can save itself the body.
    const isConditional = request.headers.has('if-none-match') || request.headers.has('if-modified-since')
    const needsNoBody = request.method === 'HEAD' || (isConditional && hasCredentials(cacheRequest))
    if (needsNoBody && this.#tier.isKnownUncacheable(cacheRequest)) return undefined
    const spec = request.method === 'GET' ? parseRange(request.headers.get('range')) : undefined
    const slice = (only: boolean): CacheRequest =>
      sliceRequest(
        cacheRequest,
        spec && 'first' in spec ? spec.first : 0,
        this.#parts.view.settings.http.sliceSize,
        only,
      )
    let reply = await this.#serve(spec ? slice(false) : cacheRequest)
    if (!spec && reply.kind === 'pass' && reply.mark === 'sliced') reply = await this.#serve(slice(true))
    if (reply.kind === 'copy') return this.#fromCopy(cacheRequest, reply)
    if (reply.kind === 'private') return this.#fromPrivate(spec, reply)
    if (reply.kind === 'failure') return originFailure(reply.timedOut, reply.trail)
    return reply.kind === 'absent'
      ? refusal(504, 'No stored reply suits this request.', reply.trail)
      : undefined
  }

  async #serve(cacheRequest: CacheRequest): Promise<Reply> {
    const { reporter, memory } = this.#parts
    if (cacheRequest.slice) memory.reference(cacheRequest.id, Date.now())
    const reply = await this.#tier.serve(cacheRequest, this.#context)
    const [first] = reply.trail
    if (reply.kind === 'copy' && reply.trail.length === 1 && (!first?.fwd || first.collapsed)) {
      reporter.hit(idFor(reply.copy, cacheRequest), reply.copy.size ?? 0, cacheRequest.url)
    }
    return reply
  }

  async #fromCopy(cacheRequest: CacheRequest, reply: CopyReply): Promise<Answer> {
    const { copy, body = NO_BYTES, trail, personal } = reply
    const now = Date.now()
    const source = sourceOfReply(reply)
    // A reply that came from the origin for this very request keeps the Age that the origin gave it.
    const more: HeaderList = personal ?? [['age', String(ageOf(copy, now))]]
    const entity = copy.slice ? this.#sliced(cacheRequest, { copy, body }) : entityOf(copy, body)
    return { ...(await fit(this.#request, entity, now)), source, trail, more }
  }

  async #fromPrivate(spec: RangeSpec | undefined, reply: PrivateReply): Promise<Answer | undefined> {
    const { head, body, trail } = reply
    this.#parts.reporter.count(`not_stored:${reply.refusal}`)
    if (head.status !== 206 && head.status !== 416) {
      return { ...(await fit(this.#request, entityOf(head, body), Date.now())), source: 'origin', trail }
    }
    const part = head.status === 206 ? partOfSlice(this.#request, spec, reply) : undefined
    if (!part) discard(body)
    return part
  }

  #sliced(cacheRequest: CacheRequest, first: Parameters<typeof slicedEntity>[1]): Entity {
    const { view, notifier } = this.#parts
    return slicedEntity(cacheRequest, first, {
      size: view.settings.http.sliceSize,
      allowance: ALLOWANCES[view.settings.plan].slices,
      serve: (slice) => this.#serve(slice),
      fromOrigin: (span) =>
        fetchPart(accessTo(this.#parts, this.#route), cacheRequest, first.copy, span).catch((error) => {
          // The client's next attempt must not begin with the same outdated slice.
          if (error instanceof ChangedError)
            notifier.outdate([{ url: cacheRequest.url, certain: true }], [], this.#context)
          throw error
        }),
    })
  }
}
