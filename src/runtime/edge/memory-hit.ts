import { decodersFor, varyingOnCoding } from '../../core/http/coding.ts'
import { ageOf, type Head, hasBody } from '../../core/http/copy.ts'
import { headerOf } from '../../core/http/headers.ts'
import { type RequestDirectives, ttlOf, useOf } from '../../core/http/reuse.ts'
import type { Policy } from '../../core/settings/policy.ts'
import type { Answer } from './answer.ts'
import type { Remembered } from './memory.ts'
import type { Parts } from './parts.ts'
import { acceptEncodingOf, entityOf, fit, initOf } from './respond.ts'
import { headersToSend } from './send.ts'
import type { SharedHeaders } from './shared-headers.ts'

export interface Wanted {
  id: number
  key: string
  /** After the rules for its query. */
  url: string
  shared: SharedHeaders
  directives: RequestDirectives
  purgesChecked: boolean
}

/** Whether the client gets the stored bytes, all of them and as they are. */
function isPlain(request: Request, { copy }: Remembered): boolean {
  const { headers } = request
  if (request.method !== 'GET' || !hasBody(copy.status) || copy.fromFallbackOrigin) return false
  if (headers.has('range') || headers.has('if-none-match') || headers.has('if-modified-since')) return false
  const isCoded = headerOf(copy.headers, 'content-encoding') !== undefined
  return !isCoded || decodersFor(copy.headers, acceptEncodingOf(request)).length === 0
}

function plainInit(
  parts: Parts,
  entry: Remembered,
  policy: Policy,
  age: number,
  ttl: number,
): ResponseInit | undefined {
  const { copy, rendered } = entry
  const seconds = Math.floor(ttl / 1000)
  if (rendered?.age === age && rendered.ttl === seconds && rendered.policy === policy) return rendered.init
  const head: Head = { ...copy, headers: [...varyingOnCoding(copy.headers), ['age', String(age)]] }
  const headers = headersToSend(parts, head, copy, policy)
  if (headers instanceof Response) return undefined
  const init = initOf({ ...copy, headers }, [{ cache: parts.name, ttl, detail: 'memory' }])
  entry.rendered = { age, ttl: seconds, policy, init }
  return init
}

/** A fresh copy from the memory tier. A plain hit waits for nothing, and comes back already counted. */
export function memoryHit(
  parts: Parts,
  request: Request,
  { id, key, url, shared, directives, purgesChecked }: Wanted,
  policy: Policy,
  now: number,
): Response | Promise<Answer> | undefined {
  const { memory, view, reporter, notifier, name } = parts
  const entry = memory.get(id, key, shared)
  if (!entry) return undefined
  const { copy, body } = entry
  // A redirect or a refusal may have to be fitted to the client's own spelling of the URL, or to its cookies.
  if (copy.status >= 300 && (url !== request.url || policy.retryWithCookies)) return undefined
  if (notifier.isPending(url, copy.tags)) return undefined
  const purgeState = view.log.purgeStateOf(copy)
  if (useOf(copy, purgeState, directives, now) !== 'fresh') return undefined
  // The next hit need not look through the log again.
  copy.seq = Math.max(copy.seq, view.log.seq)
  reporter.hit(id, body.length, copy.url)
  const [age, ttl] = [ageOf(copy, now), ttlOf(copy, purgeState, now)]
  const init = purgesChecked && isPlain(request, entry) && plainInit(parts, entry, policy, age, ttl)
  if (init) {
    reporter.served(copy.url, 'memory', copy.status, body.length, 0)
    return new Response(body, init)
  }
  const trail = [{ cache: name, ttl, detail: purgesChecked ? 'memory' : undefined }]
  return Promise.resolve(fit(request, entityOf(copy, body), now)).then((fitted) => {
    return { ...fitted, source: 'memory', trail, more: [['age', String(age)]], copy }
  })
}
