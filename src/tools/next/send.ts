import { sleep } from '../../core/util/async.ts'
import { messageOf } from '../../core/util/errors.ts'
import type { Order } from './tags.ts'

const TIMEOUT_MS = 10_000
const PAUSES_MS = [250, 1000, 4000]

interface Failure {
  reason: string
  mayPass: boolean
}

async function attempt(url: URL, token: string, order: Order): Promise<Failure | undefined> {
  // Next.js wraps `fetch` in its own cache, and charges the call to the page that is being rendered.
  const plainFetch = (fetch as { _nextOriginalFetch?: typeof fetch })._nextOriginalFetch ?? fetch
  try {
    const response = await plainFetch(url, {
      method: 'POST',
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      body: JSON.stringify({ ...order, allQueries: true }),
      // A redirect could lead the token elsewhere.
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    })
    const { ok, status } = response
    const reply = (await response.json().catch(() => null)) as { purged?: unknown; detail?: unknown } | null
    if (ok && reply?.purged) return undefined
    const detail = reply?.detail ?? "not the reply of Shoal's purge route"
    return { reason: `${url} answered ${status}: ${detail}`, mayPass: status >= 500 || status === 429 }
  } catch (error) {
    const reason = messageOf((error as Error).cause ?? error).replaceAll(token, '…')
    return { reason: `${url} cannot be reached: ${reason}`, mayPass: true }
  }
}

/** Resolves with the reason if the purge failed. */
export async function sendPurge(order: Order): Promise<string | undefined> {
  const { SHOAL_URL: site = '', SHOAL_PURGE_TOKEN: token = '', SHOAL_ADMIN_PREFIX: prefix } = process.env
  if (!/^https?:\/\//.test(site) || !URL.canParse(site))
    return `SHOAL_URL is ${JSON.stringify(site)}; expected a URL such as https://www.example.com`
  if (token.trim() === '') return 'SHOAL_PURGE_TOKEN is not set'
  const url = new URL(`/${prefix || '_shoal'}/purge`.replace(/\/+/g, '/'), site)
  let failure = await attempt(url, token.trim(), order)
  for (const pause of PAUSES_MS) {
    if (!failure?.mayPass) break
    await sleep(pause)
    failure = await attempt(url, token.trim(), order)
  }
  return failure?.reason
}
