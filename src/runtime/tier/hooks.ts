import { hasBody } from '../../core/http/copy.ts'
import { ignore } from '../../core/util/async.ts'
import { messageOf } from '../../core/util/errors.ts'
import { shownToHook, withNewBody, withOriginalBody } from './hook-bodies.ts'
import type { Context } from './request.ts'

/** With nothing returned, the hook's argument goes on, with any changes to its headers. */
// biome-ignore lint/suspicious/noConfusingVoidType: a hook may have no return statement
type Outcome<Value> = Value | undefined | void | Promise<Value | undefined | void>

export interface ClientHookContext<Bindings> extends Context {
  env: Bindings
}

export interface OriginHookContext<Bindings> {
  env: Bindings
  /** The public URL. The request's own is the origin's. */
  url: string
}

/** docs/hooks.md says where each runs, and what it may rely on. */
export interface Hooks<Bindings = unknown> {
  /** Before the cache. A `Response` answers the client at once. */
  onClientRequest?(request: Request, context: ClientHookContext<Bindings>): Outcome<Request | Response>
  /** Before each fetch. A `Response` stands for the origin's. */
  onOriginRequest?(request: Request, context: OriginHookContext<Bindings>): Outcome<Request | Response>
  /** Before the reply is judged and stored. */
  onOriginResponse?(
    response: Response,
    context: OriginHookContext<Bindings> & { request: Request },
  ): Outcome<Response>
  /** After the cache, for each client. Nothing that it does is stored. */
  onClientResponse?(
    response: Response,
    context: ClientHookContext<Bindings> & { request: Request },
  ): Outcome<Response>
}

const HOOK_NAMES = ['onClientRequest', 'onOriginRequest', 'onOriginResponse', 'onClientResponse']
const NO_HOOKS: Hooks = {}
/** Without these a reply is whole. */
const NARROWING = ['range', 'if-range', 'if-none-match', 'if-modified-since']

/** The runtime makes Durable Objects from `env` alone, so module state is the one way to reach them all. */
export let hooks = NO_HOOKS

/**
 * Runs code of your own on requests and replies. Call it once, at the top of the entry point.
 *
 * @example
 * setHooks<Env>({
 *   onOriginResponse(response) {
 *     if (response.headers.has('x-draft')) response.headers.set('cache-control', 'private')
 *   },
 * })
 */
export function setHooks<Bindings>(given: Hooks<Bindings>): void {
  for (const [name, hook] of Object.entries(given)) {
    if (!HOOK_NAMES.includes(name))
      throw new Error(`unknown hook ${name}; expected one of ${HOOK_NAMES.join(', ')}`)
    if (hook !== undefined && typeof hook !== 'function')
      throw new Error(`the hook ${name} is not a function`)
  }
  hooks = given as Hooks
}

export function hasHooks(): boolean {
  return hooks !== NO_HOOKS
}

/** A 500 is not stored, and counts as its own request's error. The cause goes to the log alone. */
export function ownError(summary: string, cause: unknown): Response {
  console.error(`shoal: ${summary} ${messageOf(cause)}`)
  const headers = { 'content-type': 'text/plain; charset=utf-8', 'cache-control': 'no-store' }
  return new Response(`${summary}\n`, { status: 500, headers })
}

/** What a hook on a request makes of it. A hook may be all that guards a page, so nothing goes on without it. */
export async function runOnRequest(
  name: keyof Hooks,
  request: Request,
  hook: (request: Request) => Outcome<Request | Response>,
): Promise<{ outcome: Request | Response; hasFailed: boolean }> {
  try {
    const result = (await hook(request)) ?? request
    if (result instanceof Response) return { outcome: result, hasFailed: false }
    if (!(result instanceof Request)) throw new Error('It returned neither a Request nor a Response.')
    if (result.bodyUsed) throw new Error("It read the request's body; read a clone instead.")
    return { outcome: result, hasFailed: false }
  } catch (error) {
    return { outcome: ownError(`The hook ${name} failed.`, error), hasFailed: true }
  }
}

function widened(request: Request): Request | undefined {
  if (request.method !== 'GET' || !NARROWING.some((name) => request.headers.has(name))) return undefined
  const whole = new Request(request)
  for (const name of NARROWING) whole.headers.delete(name)
  return whole
}

/** Gets the reply to a request, and runs a hook on it. A hook that rewrites bodies is given whole ones. */
export async function runOnResponse(
  name: keyof Hooks,
  request: Request,
  answer: (request: Request) => Response | Promise<Response>,
  hook: (response: Response) => Outcome<Response>,
): Promise<Response> {
  const original = await answer(request)
  if (original.status === 101) return original
  const whole = original.status === 206 || original.status === 304 ? widened(request) : undefined
  const isPart = whole !== undefined && original.status === 206
  // Several ranges come under a type of their own, by which a hook would not know them.
  if (isPart && !original.headers.has('content-range')) {
    original.body?.cancel().catch(ignore)
    return runOnResponse(name, whole, answer, hook)
  }
  const shown = shownToHook(original, isPart)
  const { body } = shown
  try {
    const result = (await hook(shown)) ?? shown
    if (!(result instanceof Response)) throw new Error('It returned no Response.')
    if (result.bodyUsed) throw new Error("It read the reply's body, and returned no other.")
    const takesNoBody =
      result.status === original.status && (request.method === 'HEAD' || !hasBody(result.status))
    const isUntouched = result.body === body && (!isPart || result.status === 200)
    if (isUntouched || takesNoBody) return withOriginalBody(result, original, isPart)
    if (!whole) return await withNewBody(result, original)
    result.body?.cancel().catch(ignore)
  } catch (error) {
    body?.cancel().catch(ignore)
    if (!whole) return ownError(`The hook ${name} failed.`, error)
  }
  return runOnResponse(name, whole, answer, hook)
}
