import {
  type CacheHandler,
  type CacheHandlerClass,
  type HandlerContext,
  loadFromBuild,
  purging,
} from './handler.ts'
import { ANY_TAG, TAG_HEADER } from './tags.ts'

export { type CacheHandler, type CacheHandlerClass, purging }

const BUILT_IN = 'next/dist/server/lib/incremental-cache/file-system-cache.js'

/** The cache that Next.js would have used. Its edge runtime has none. */
class BuiltInCache implements CacheHandler {
  readonly #cache: CacheHandler | undefined

  constructor(context: HandlerContext) {
    const loaded = loadFromBuild(context, BUILT_IN) as { default: CacheHandlerClass } | undefined
    this.#cache = loaded && new loaded.default(context)
  }

  async get(key: string, context?: unknown): Promise<unknown> {
    return (await this.#cache?.get(key, context)) ?? null
  }

  async set(key: string, value: unknown, context?: unknown): Promise<void> {
    await this.#cache?.set(key, value, context)
  }

  async revalidateTag(tags: string | string[]): Promise<void> {
    await this.#cache?.revalidateTag(tags)
  }
}

/** Next.js loads this file as its `cacheHandler`. */
const ShoalCacheHandler: CacheHandlerClass = purging(BuiltInCache)
export default ShoalCacheHandler

/** Next.js sends a prefetched segment without the headers of its page, and so without its tags. */
const PREFETCHES = {
  source: '/:path*',
  has: [{ type: 'header', key: 'next-router-segment-prefetch' }],
  headers: [{ key: TAG_HEADER, value: ANY_TAG }],
}

interface Config {
  cacheHandler?: string
  headers?(): unknown[] | Promise<unknown[]>
}

/**
 * Makes `revalidatePath`, `revalidateTag` and `updateTag` purge the Shoal at `SHOAL_URL`.
 * Give `ownHandler` if the configuration's own `cacheHandler` is wrapped in `purging`.
 *
 * @example
 * export default withShoal({ basePath: '/shop' }) // next.config.mjs
 */
export function withShoal<Given extends object>(given: Given, { ownHandler = false } = {}): Given {
  if (typeof given !== 'object' || given instanceof Promise)
    throw new TypeError('withShoal takes the configuration as an object; call it inside your function')
  const config: Config = given
  if (config.cacheHandler && !ownHandler) {
    throw new Error(
      `cacheHandler is ${config.cacheHandler}; export purging(YourHandler) from it, and call withShoal(config, { ownHandler: true })`,
    )
  }
  return {
    ...given,
    cacheHandler: config.cacheHandler ?? import.meta.filename,
    headers: async () => [...((await config.headers?.()) ?? []), PREFETCHES],
  }
}
