import { EDGE_LOG } from '../../core/purge/log.ts'
import { SHARED_VIEW_MARGIN_MS } from '../../core/settings/pacing.ts'
import { type LogUpdate, PROTOCOL } from '../rpc/api.ts'
import type { Env } from '../rpc/env.ts'
import type { View } from '../rpc/view.ts'
import { CACHE_NAME } from './colo-cache.ts'

const VIEW_FORMAT = 1
const YEAR_SECONDS = 365 * 86_400

interface Stored {
  format: number
  at: number
  update: LogUpdate
}

/** Lets the isolates of a data centre share what they know of the purge log, through the Cache API. */
export class SharedView {
  readonly #view: View
  readonly #env: Env

  constructor(view: View, env: Env) {
    this.#view = view
    this.#env = env
  }

  /** `url` is any on the site. A failure is a miss, as with any entry. */
  async load(url: string): Promise<void> {
    try {
      const response = await (await caches.open(CACHE_NAME)).match(this.#keyFor(url))
      const stored = await response?.json<Stored>()
      if (stored?.format !== VIEW_FORMAT) return
      const at = stored.at - SHARED_VIEW_MARGIN_MS
      // One from the future was written under a wrong clock, so its age is unknown.
      this.#view.absorb(stored.update, at <= Date.now() ? at : Number.NEGATIVE_INFINITY)
    } catch {
      return
    }
  }

  async save(url: string): Promise<void> {
    const at = Date.now()
    const update = this.#view.updateFor({ protocol: PROTOCOL, seq: 0, settingsVersion: 0 }, EDGE_LOG, at)
    const stored: Stored = { format: VIEW_FORMAT, at, update }
    const headers = { 'cache-control': `max-age=${YEAR_SECONDS}` }
    try {
      await (await caches.open(CACHE_NAME)).put(
        this.#keyFor(url),
        new Response(JSON.stringify(stored), { headers }),
      )
    } catch {
      return
    }
  }

  /** Two deployments may serve one host, and each has its own log. */
  #keyFor(url: string): string {
    return `${new URL(url).origin}/.shoal/view/${this.#env.SHOAL_PURGE_LOG.idFromName('purge-log')}`
  }
}
