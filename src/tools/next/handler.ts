import { within } from '../../core/util/async.ts'
import { sendPurge } from './send.ts'
import { addTags, orderFor } from './tags.ts'

/** An action waits this long for its purge, so that what its user loads next is new. Retries go on after it. */
const PATIENCE_MS = 2000
/** Each makes up to six items, and a purge takes 1,000. */
const TAGS_A_PURGE = 100

export interface HandlerContext {
  dev?: boolean
  serverDistDir?: string
}

/** The part of the `cacheHandler` of Next.js that matters here. */
export interface CacheHandler {
  get(key: string, context?: unknown): Promise<unknown>
  set(key: string, value: unknown, context?: unknown): Promise<void>
  revalidateTag(tags: string | string[], durations?: { expire?: number }): Promise<void>
  resetRequestCache?(): void
}

export type CacheHandlerClass<Context = HandlerContext> = new (context: Context) => CacheHandler

type Value = { headers?: Record<string, unknown> } | null | undefined

/** Loads a file as the application would. No import, since Next.js also bundles a handler for its edge runtime. */
export function loadFromBuild({ serverDistDir }: HandlerContext, name: string): unknown {
  if (!serverDistDir) return undefined
  const builtIn = globalThis.process.getBuiltinModule
  return builtIn('node:module').createRequire(builtIn('node:path').resolve(serverDistDir, 'index.js'))(name)
}

async function purge(tags: string[], context: HandlerContext): Promise<void> {
  const routes = loadFromBuild(context, '../routes-manifest.json') as { basePath?: string } | undefined
  for (let at = 0; at < tags.length; at += TAGS_A_PURGE) {
    const batch = tags.slice(at, at + TAGS_A_PURGE)
    const failure = await sendPurge(orderFor(batch, routes?.basePath ?? ''))
    if (failure) console.error(`shoal: not purged: ${batch.join(', ')}: ${failure}`)
  }
}

/**
 * Wraps a cache handler, so that pages carry their tags to Shoal and each revalidation purges them. Next.js
 * calls it once an action has ended, so Shoal cannot fetch the old page again.
 */
export function purging<Context extends HandlerContext>(
  Inner: CacheHandlerClass<Context>,
): CacheHandlerClass<Context> {
  return class ShoalCacheHandler implements CacheHandler {
    readonly #inner: CacheHandler
    readonly #context: Context

    constructor(context: Context) {
      this.#inner = new Inner(context)
      this.#context = context
    }

    async get(key: string, context?: unknown): Promise<unknown> {
      const entry = await this.#inner.get(key, context)
      addTags((entry as { value?: Value } | null)?.value?.headers)
      return entry
    }

    set(key: string, value: unknown, context?: unknown): Promise<void> {
      // In place, since Next.js answers the request that rendered a page from this same value.
      addTags((value as Value)?.headers)
      return this.#inner.set(key, value, context)
    }

    async revalidateTag(tags: string | string[]): Promise<void> {
      // With no durations the pages expire at once. A stale one would be sent with its full lifetime.
      await this.#inner.revalidateTag(tags)
      if (this.#context.dev) return
      const sending = purge([tags].flat(), this.#context)
      await within(
        PATIENCE_MS,
        sending.catch((error) => console.error('shoal: not purged:', error)),
      )
    }

    resetRequestCache(): void {
      this.#inner.resetRequestCache?.()
    }
  }
}
