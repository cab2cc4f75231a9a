import { RpcTarget } from 'cloudflare:workers'
import { ignore, within } from '../../core/util/async.ts'
import type { EdgeFetch, SentReply, SentRequest } from '../tier/edge-fetch.ts'
import type { Context } from '../tier/request.ts'
import type { EdgeFetcherApi } from './api.ts'

/** A callee that fails may never say that it is done. No fetch and its waiting last longer. */
const LONGEST_LOAN_MS = 660_000

/** An `EdgeFetch` as an argument of a call. The lender stays alive until the callee lets it go. */
export class EdgeFetcher extends RpcTarget implements EdgeFetcherApi {
  readonly #edge: EdgeFetch
  readonly #returned = Promise.withResolvers<true>()

  constructor(edge: EdgeFetch) {
    super()
    this.#edge = edge
    edge.waitUntil(within(LONGEST_LOAN_MS, this.#returned.promise))
  }

  send(url: string, request: SentRequest): Promise<SentReply> {
    return this.#edge.send(url, request)
  }

  ping(): Promise<void> {
    return this.#edge.ping()
  }

  release(): void {
    this.#returned.resolve(true)
  }

  [Symbol.dispose](): void {
    this.release()
  }
}

/** Makes a call with a fetcher, if there is an edge to fetch. */
export async function lending<Result>(
  edge: EdgeFetch | undefined,
  call: (fetcher?: EdgeFetcherApi) => Promise<Result>,
): Promise<Result> {
  const fetcher = edge && new EdgeFetcher(edge)
  try {
    return await call(fetcher)
  } catch (error) {
    fetcher?.[Symbol.dispose]()
    throw error
  }
}

/** The callee's side: keeps a fetcher past the call's return, until `work` and all that it began have ended. */
export function borrowing<Result>(
  fetcher: EdgeFetcherApi | undefined,
  outer: Context,
  work: (edge: EdgeFetch | undefined, context: Context) => Promise<Result>,
): Promise<Result> {
  const kept = fetcher?.dup?.()
  if (!kept) return work(undefined, outer)
  let pending = 0
  const release = async (): Promise<void> => {
    await Promise.resolve(kept.release()).finally(() => kept[Symbol.dispose]())
  }
  const waitUntil = (promise: Promise<unknown>): void => {
    pending++
    outer.waitUntil(promise.catch(ignore).then(() => (--pending > 0 ? undefined : release().catch(ignore))))
  }
  const result = work(
    {
      send: async (url, request) => kept.send(url, request),
      ping: async () => (pending > 0 ? kept.ping() : undefined),
      waitUntil,
    },
    { waitUntil },
  )
  waitUntil(result)
  return result
}
