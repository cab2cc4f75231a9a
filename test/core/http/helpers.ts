import { DEFAULT_SHARING, identityOf } from '../../../src/core/http/sharing.ts'
import { toCopy } from '../../../src/core/http/storability.ts'

export const NOW = Date.UTC(2026, 0, 15, 12)
export const httpDate = (secondsFromNow = 0) => new Date(NOW + secondsFromNow * 1000).toUTCString()
export const list = Object.entries
export const head = (headers, status = 200) => ({ status, statusText: '', headers: list(headers) })

export const requester = (headers) => ({
  get: (name) => headers[name] ?? null,
  identity: identityOf(list(headers), DEFAULT_SHARING),
})

const POLICY = {
  negativeTtl: 10_000,
  maxHeuristicTtl: 86_400_000,
  staleWhileRevalidate: 0,
  staleIfError: 0,
  staleIfUnreachable: 0,
  stripSetCookie: false,
  maxObjectSize: 1000,
}

/** The copy of a reply that arrives now, or the refusal. A text stands for its Cache-Control. */
export function file(headers, { status, request = {}, policy, delay = 0, receivedAt = NOW, ...body } = {}) {
  const reply = head(typeof headers === 'string' ? { 'cache-control': headers } : headers, status)
  const url = 'https://a.test/'
  const filing = {
    url,
    key: url,
    requester: requester(request),
    bodyId: 'b',
    seq: 3,
    sentAt: receivedAt - delay,
    receivedAt,
  }
  return toCopy({ ...reply, ...body }, filing, { ...POLICY, ...policy })
}
