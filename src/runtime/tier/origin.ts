import { exports } from 'cloudflare:workers'
import { type Head, hasBody } from '../../core/http/copy.ts'
import { upstreamUrl } from '../../core/http/forwarding.ts'
import { edited, MissingSecretError, RESERVED_REQUEST_HEADERS } from '../../core/http/header-rules.ts'
import { publicHeaders } from '../../core/http/public-names.ts'
import type { Route } from '../../core/settings/rules.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { BINDING_PREFIX, isUrlOrigin } from '../../core/settings/values.ts'
import type { Count } from '../../core/stats/counters.ts'
import { DeadlineError, ignore, withDeadline } from '../../core/util/async.ts'
import { messageOf } from '../../core/util/errors.ts'
import { type EdgeFetch, fetchThrough } from './edge-fetch.ts'
import { ownError } from './hooks.ts'
import { Limiter } from './limiter.ts'
import { hasOriginHooks, withOriginHooks } from './origin-hooks.ts'
import { toHeaders } from './raw-headers.ts'
import { type Context, keptAlive, type Pause } from './request.ts'

export const OVERLOADED: Pause = { error: 'unreachable', ms: 1000 }

export interface OriginAccess {
  /** Where a `binding:` origin is looked up. */
  env: object
  route: Route
  http: Settings['http']
  /** This edge's or shield's own, by origin. */
  limiters: Map<string, Limiter>
  count: Count
  /** At a shield that leaves its fetches to the request's edge. */
  through?: { edge: EdgeFetch | undefined }
  /** `route.origin` is the rules' `fallbackOrigin`. */
  isFallback?: boolean
}

export function fallbackAccess(access: OriginAccess): OriginAccess | undefined {
  const origin = access.route.policy.fallbackOrigin
  return origin === undefined
    ? undefined
    : { ...access, route: { ...access.route, origin }, isFallback: true }
}

/** For an operator's own fetches, which wait behind nobody. */
export function operatorAccess(env: object, route: Route, { http }: Settings, count: Count): OriginAccess {
  return { env, route, http, limiters: new Map(), count }
}

function bindingNamed(env: object, name: string): Fetcher {
  const binding: unknown = Reflect.get(env, name) ?? Reflect.get(exports, name)
  if (!binding) throw new Error(`the origin ${name} is neither a service binding nor an exported entrypoint`)
  return binding as Fetcher
}

function withEdits({ route, env }: OriginAccess, init: RequestInit): RequestInit {
  const { requestEdits } = route.policy
  if (requestEdits.length === 0) return init
  const given = new Headers(init.headers)
  return {
    ...init,
    headers: toHeaders(edited([...given], requestEdits, RESERVED_REQUEST_HEADERS, env), given),
  }
}

function send(access: OriginAccess, url: string, init: RequestInit): Promise<Response> {
  const { env, route } = access
  const isBinding = route.origin.startsWith(BINDING_PREFIX)
  const target = isBinding ? url : upstreamUrl(url, route.origin)
  const call = (input: string | Request, more?: RequestInit): Promise<Response> => {
    const options: RequestInit = {
      ...more,
      signal: init.signal,
      redirect: 'manual',
      encodeResponseBody: 'manual',
    }
    if (isBinding) return bindingNamed(env, route.origin.slice(BINDING_PREFIX.length)).fetch(input, options)
    return fetch(input, { ...options, cache: 'no-store' })
  }
  if (!hasOriginHooks()) return call(target, init)
  // A hook may pass the request to `fetch` itself, which must then behave as ours does.
  const request = new Request(target, {
    ...init,
    redirect: 'manual',
    ...(!isBinding && { cache: 'no-store' }),
  })
  return withOriginHooks(request, { env, url }, route.policy, call)
}

/** One request to the origin. Redirects are not followed, no body is decoded, and no other cache is used. */
export async function callOrigin(access: OriginAccess, url: string, init: RequestInit): Promise<Response> {
  if (access.through) return fetchThrough(access.through.edge, url, init, access.isFallback)
  access.count('origin_fetches')
  try {
    return await send(access, url, withEdits(access, init))
  } catch (error) {
    if (error instanceof MissingSecretError) return ownError('A secret is missing.', error)
    throw error
  }
}

/** An edge's side of a fetch that a shield leaves to it. `accessFor` gives undefined for a URL of no origin. */
export function edgeFetchOf(
  accessFor: (url: string) => OriginAccess | undefined,
  context: Context,
): EdgeFetch {
  return {
    waitUntil: (promise) => context.waitUntil(promise),
    ping: async () => undefined,
    async send(url, { toFallbackOrigin, ...request }) {
      const usual = accessFor(url)
      const access = usual && toFallbackOrigin ? fallbackAccess(usual) : usual
      if (!access) return { error: 'no origin is set for this host' }
      const abort = new AbortController()
      try {
        const calling = callOrigin(access, url, { ...request, signal: abort.signal })
        const { status, statusText, headers, body } = await withDeadline(
          access.http.originTimeout,
          'the origin',
          calling,
        )
        return { status, statusText, headers: [...headers], body }
      } catch (error) {
        abort.abort()
        return { error: messageOf(error) }
      }
    },
  }
}

/** Counts and logs a call that got no reply. */
export function reportFailure({ count, route }: OriginAccess, error: unknown): { timedOut: boolean } {
  count('origin_failures')
  console.warn(`shoal: no reply from ${route.origin}: ${messageOf(error)}`)
  return { timedOut: error instanceof DeadlineError }
}

export function headOf(response: Response, { url, origin }: Route): Head {
  const length = response.headers.get('content-length') ?? ''
  const from = isUrlOrigin(origin) ? origin : new URL(url).origin
  return {
    status: response.status,
    statusText: response.statusText,
    headers: publicHeaders([...response.headers], url, from),
    size: hasBody(response.status) ? (/^\d+$/.test(length) ? Number(length) : undefined) : 0,
  }
}

/** Waits for a place under `http.maxOriginFetches`. Gives the function that frees it, or undefined for none. */
export async function admit(
  access: OriginAccess,
  context: Context,
  mayQueue: boolean,
): Promise<(() => void) | undefined> {
  const { http, limiters, route, count } = access
  if (http.maxOriginFetches === 0) return ignore
  const limiter = limiters.get(route.origin) ?? new Limiter()
  limiters.set(route.origin, limiter)
  const limits = {
    fetches: http.maxOriginFetches,
    queue: mayQueue ? http.originQueue : 0,
    lapseMs: http.originTimeout,
  }
  const leave = await keptAlive(context, limiter.enter(limits))
  if (!leave) count('origin_shed')
  return leave
}
