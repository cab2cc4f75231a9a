import { lacksMethod } from '../../core/api/probe.ts'
import { shardOf } from '../../core/http/key.ts'
import type { Party } from '../../core/lookup/cooperation.ts'
import { type LocationHint, membersOf, nodeNamed } from '../../core/settings/topology.ts'
import type { Count } from '../../core/stats/counters.ts'
import { withDeadline } from '../../core/util/async.ts'
import { Breakers } from '../../core/util/breaker.ts'
import { messageOf } from '../../core/util/errors.ts'
import { type CacheRequest, partOf, type Reply } from '../tier/request.ts'
import { decodeReply, encodeRequest } from '../tier/wire.ts'
import type { Cursor, DirectoryApi, Opened, PurgeLogApi, ShieldApi } from './api.ts'
import { lending } from './edge-fetcher.ts'
import type { Env } from './env.ts'
import type { View } from './view.ts'

/** One Durable Object. A stub that has thrown may stay broken, so each call makes a new one. */
export interface Target<Api> {
  name: string
  stub(): Api & Fetcher
}

type Call<Api, Result> = (stub: Api & Fetcher, cursor: Cursor) => Promise<Result>

/** A shield that is asked may go to a peer, then the root, and wait for others' fetches at each. */
const FETCH_ALLOWANCE_MS = 45_000

/** By default a stub tries again for ten seconds, long after we have gone on without it. */
const RETRY = { maxRetries: 1 }

function target<Api>(
  namespace: DurableObjectNamespace,
  name: string,
  locationHint?: LocationHint,
): Target<Api> {
  return {
    name,
    stub: () =>
      namespace.get(namespace.idFromName(name), { locationHint, retry: RETRY }) as unknown as Api & Fetcher,
  }
}

function isUnknownMethod(error: unknown): boolean {
  return lacksMethod(messageOf(error))
}

/** The inverse of the names that `Links` gives to shields and directories. */
export function placeOf(objectName: string | undefined): { name: string; shard: number } {
  const [, name, shard] = objectName?.split('/') ?? []
  if (name === undefined || shard === undefined)
    throw new Error(`${objectName} is not the name of a Shoal object`)
  return { name, shard: Number(shard) }
}

/** Calls to Durable Objects, each with a deadline. */
export class Links {
  readonly #env: Env
  readonly #view: View
  readonly #count: Count
  readonly #breakers = new Breakers()

  constructor(env: Env, view: View, count: Count) {
    this.#env = env
    this.#view = view
    this.#count = count
  }

  shield(node: string, shard: number): Target<ShieldApi> {
    const { locationHint } = nodeNamed(this.#view.settings.topology, node)
    return target(this.#env.SHOAL_SHIELD, `shield/${node}/${shard}`, locationHint)
  }

  /** An object that exists already needs no hint, and its node may since have left the topology. */
  shieldNamed(name: string): Target<ShieldApi> {
    return target(this.#env.SHOAL_SHIELD, name)
  }

  shieldFor(node: string, id: number, part?: number): Target<ShieldApi> {
    return this.shield(node, shardOf(id, this.#view.settings.topology.shards, part))
  }

  directory(cluster: string, shard: number): Target<DirectoryApi> {
    const [member] = membersOf(this.#view.settings.topology, cluster)
    return target(this.#env.SHOAL_DIRECTORY, `directory/${cluster}/${shard}`, member?.locationHint)
  }

  purgeLog(): Target<PurgeLogApi> {
    const { topology } = this.#view.settings
    return target(this.#env.SHOAL_PURGE_LOG, 'purge-log', nodeNamed(topology, topology.root).locationHint)
  }

  /** Whether the last attempt on the object failed. */
  isFailing(to: Target<unknown>): boolean {
    return this.#breakers.hasFailedLast(to.name)
  }

  /** For operators, who want the attempt made and the reason if it fails. */
  async call<Api, Result>(to: Target<Api>, timeoutMs: number, call: Call<Api, Result>): Promise<Result> {
    return withDeadline(timeoutMs, to.name, call(to.stub(), this.#view.cursor))
  }

  /** For traffic. Undefined if the object fails, is slow, or has been failing lately. */
  async attempt<Api, Result>(
    to: Target<Api>,
    call: Call<Api, Result>,
    timeoutMs = this.#view.settings.shield.timeout,
  ): Promise<{ value: Result } | undefined> {
    if (!this.#breakers.admits(to.name, Date.now())) return undefined
    try {
      const value = await this.call(to, timeoutMs, call)
      this.#breakers.succeeded(to.name)
      return { value }
    } catch (error) {
      this.#count('link_failures')
      this.#breakers.failed(to.name, Date.now(), (error as { overloaded?: boolean })?.overloaded === true)
      console.warn(`shoal: skipping ${to.name}: ${messageOf(error)}`)
      return undefined
    }
  }

  /** From the shard that the object or slice belongs to, unless `part` names another slice's. */
  async fetch(node: string, request: CacheRequest, part = partOf(request)): Promise<Reply | undefined> {
    const { shield, http } = this.#view.settings
    const send: Call<ShieldApi, Reply> = async (stub, cursor) => {
      const body = encodeRequest(cursor, request)
      const plainly = (): Promise<Response> => stub.fetch('https://shield/', { method: 'POST', body })
      // A shield of release 0.1 has settings under which it fetches for itself.
      const sending = request.edge
        ? lending(request.edge, (fetcher) => stub.ask(cursor, body, fetcher)).catch((error) =>
            isUnknownMethod(error) ? plainly() : Promise.reject(error),
          )
        : plainly()
      return decodeReply(await withDeadline(shield.timeout, 'the shield', sending), shield.timeout)
    }
    return (
      await this.attempt(
        this.shieldFor(node, request.id, part),
        send,
        http.originTimeout + FETCH_ALLOWANCE_MS,
      )
    )?.value
  }

  /** A shield of release 0.1 has no `check`, and answers `news` in its place. */
  async check(to: Target<ShieldApi>): Promise<Opened | undefined> {
    const answer = await this.attempt(to, (stub, cursor) =>
      stub.check(cursor).catch(async (error): Promise<Opened> => {
        if (!isUnknownMethod(error)) throw error
        return { update: await stub.news(cursor) }
      }),
    )
    return answer?.value
  }

  /** `fetch` and `check` in one call. `opened` gets the update before the reply is there. */
  async serve(
    to: Target<ShieldApi>,
    request: CacheRequest,
    opened: (opened: Opened) => void,
  ): Promise<Reply | undefined> {
    const { shield, http } = this.#view.settings
    const send: Call<ShieldApi, Reply | undefined> = async (stub, cursor) => {
      const serving = lending(request.edge, (fetcher) =>
        stub.serve(cursor, encodeRequest(cursor, request), fetcher),
      )
      // The shield may have to read the log before its first beat.
      const answer = await withDeadline(1.5 * shield.timeout, 'the shield', serving).catch((error) => {
        if (!isUnknownMethod(error)) throw error
      })
      if (answer) opened(answer)
      return answer?.response && decodeReply(answer.response, shield.timeout)
    }
    return (await this.attempt(to, send, http.originTimeout + FETCH_ALLOWANCE_MS))?.value
  }

  /** Lookup schemes keep their own account of who is down, so this goes past the breakers. */
  async cooperate(
    to: Party,
    shard: number,
    message: Uint8Array,
    timeoutMs: number,
  ): Promise<Uint8Array | undefined> {
    const [kind, name = ''] = to.split(':')
    try {
      const party: Target<Pick<DirectoryApi, 'cooperate'>> =
        kind === 'shield' ? this.shield(name, shard) : this.directory(name, shard)
      return await this.call(party, timeoutMs, (stub, cursor) => stub.cooperate(cursor, message))
    } catch {
      this.#count('link_failures')
      return undefined
    }
  }
}
