import type { Body } from '../../core/body/body.ts'
import { DroppedError } from '../../core/body/spool.ts'
import { ZONE } from '../../core/http/forwarding.ts'
import type { HeaderList } from '../../core/http/headers.ts'
import type { Route } from '../../core/settings/rules.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { messageOf } from '../../core/util/errors.ts'

// Only a Worker's own fetch is known to reach a route's origin. So a shield that is to fetch calls back
// to the edge whose request it is serving, and that edge makes the fetch.

export interface SentRequest {
  method?: string
  headers: HeaderList
  toFallbackOrigin?: boolean
}

/** The origin's reply in parts, so that no hop decodes it. `error` says why there was none. */
export type SentReply =
  { status: number; statusText: string; headers: HeaderList; body: ReadableStream | null } | { error: string }

/** A way to have the request's own edge fetch from the origin. */
export interface EdgeFetch {
  send(url: string, request: SentRequest): Promise<SentReply>
  /** Rejects if the edge has gone. */
  ping(): Promise<void>
  /** Keeps `send` usable until the promise settles. */
  waitUntil(promise: Promise<unknown>): void
}

/** The edge went away, which says nothing of the origin. Readers may get the rest for themselves. */
export class EdgeLostError extends DroppedError {}

export function fetchesAtEdge({ fetchFrom }: Settings['http'], { origin, policy }: Route): boolean {
  return fetchFrom === undefined ? origin === ZONE || policy.fallbackOrigin === ZONE : fetchFrom === 'edge'
}

function lost(error: unknown): never {
  throw new EdgeLostError(messageOf(error))
}

/** A body that breaks while its edge still answers was cut by the origin. */
export function watched(body: Body, edge: EdgeFetch | undefined): Body {
  if (!edge || body instanceof Uint8Array) return body
  return {
    read: () =>
      body.read().catch(async (error) => {
        await edge.ping().catch(lost)
        throw error
      }),
    cancel: () => body.cancel(),
  }
}

export async function fetchThrough(
  edge: EdgeFetch | undefined,
  url: string,
  { method, headers }: RequestInit,
  toFallbackOrigin?: boolean,
): Promise<Response> {
  if (!edge) throw new EdgeLostError('no edge waits for this fetch')
  const sent = await edge.send(url, { method, headers: headers as HeaderList, toFallbackOrigin }).catch(lost)
  if ('error' in sent) throw new Error(sent.error)
  const { body, status, ...rest } = sent
  // The runtime cannot make a status outside the range that HTTP defines.
  return new Response(body, {
    ...rest,
    status: status <= 599 ? status : 502,
    encodeBody: 'manual',
  })
}
