import type { Directives } from '../../core/http/cache-control.ts'
import { cookiesWith } from '../../core/http/cookie-rules.ts'
import { cookieNames, isAnalyticsCookie } from '../../core/http/cookies.ts'
import { METHOD_OVERRIDES } from '../../core/http/forwarding.ts'
import { mayWantSignIn } from '../../core/http/status.ts'
import { bypassOf, type Route } from '../../core/settings/rules.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { isWebSocket } from './pass-through.ts'

/** Whether the origin may have turned the request away for want of a cookie that the rules dropped. */
export function needsItsCookies({ policy }: Route, request: Request, status: number): boolean {
  if (!policy.retryWithCookies || !mayWantSignIn(status)) return false
  const dropped = cookiesWith(request.headers.get('cookie'), policy.cookies, 'drop')
  return !dropped.flatMap(cookieNames).every(isAnalyticsCookie)
}

/** Why a GET or HEAD goes to the origin without a lookup, as Cache-Status shows it. */
export function bypassReason(
  settings: Settings,
  route: Route,
  headers: Headers,
  directives: Directives,
  purgesChecked: boolean,
): string | undefined {
  if (settings.bypass) return 'setting'
  if (!purgesChecked && settings.purge.whenUnreachable === 'bypass') return 'purges-unchecked'
  if (isWebSocket({ headers })) return 'websocket'
  if (headers.get('accept')?.startsWith('text/event-stream')) return 'stream'
  if (METHOD_OVERRIDES.some((name) => headers.has(name))) return 'method-override'
  // RFC 9111, 4.3.2: these conditions are for the origin alone.
  if (headers.has('if-match') || headers.has('if-unmodified-since')) return 'precondition'
  return directives.has('no-store') ? 'no-store' : bypassOf(route, headers)
}
