import type { Refusal } from '../../core/http/storability.ts'

// The words of Cache-Status and of the statistics, as a person would say them. docs/why.md has the remedies.

const REFUSALS: Record<Refusal, string> = {
  'no-store': 'the origin says no-store',
  private: 'the origin says that it is private',
  'set-cookie': 'the reply sets a cookie',
  cookie: 'the request has a cookie that may identify its visitor',
  credential: 'the request has a header that looks like a credential',
  authorization: 'the request has Authorization',
  fragment: 'a script asks for what may be a part of the page',
  'vary-star': 'the origin says Vary: *',
  status: 'this status is kept only if it is given a lifetime',
  unkeyed: 'the reply may be due to a cookie or parameter that is not in the key',
  'no-lifetime': 'it has no lifetime',
  stream: 'it is an event stream',
  'too-large': 'it is larger than http.maxObjectSize',
  sliced: 'it is large, and is being stored in slices',
  'headers-too-large': 'its headers are over 48 KiB',
}

export const REASONS: Record<string, string> = {
  ...REFUSALS,
  'rule-path': 'a rule bypasses this path',
  'rule-cookie': 'a rule bypasses requests with this cookie',
  'rule-header': 'a rule bypasses requests with this header',
  'rule-query': 'a rule bypasses requests with this parameter',
  setting: 'the setting bypass is on',
  method: 'only GET and HEAD are cached',
  'method-override': 'the request overrides its method',
  precondition: 'the request has If-Match or If-Unmodified-Since',
  'asked-no-store': 'the request says no-store',
  websocket: 'it is a WebSocket',
  'not-cacheable': 'earlier replies could not be stored, or the origin needs the request as it was written',
  'needs-cookies': 'the origin turned it away without its cookies, so it was sent again with them',
  'purges-unchecked': 'the purge log cannot be reached',
  'internal-error': 'the lookup failed; see the log',
  'origin-busy': 'the origin is busy or down',
  'fallback-origin': 'the origin is down, so this is the reply of fallbackOrigin',
  'origin-failed': 'the origin gave no reply',
  'stale-if-error': 'a stale copy stood in, since the origin gave an error',
  'origin-unreachable': 'a stale copy stood in, since the origin cannot be reached',
  'stale-while-revalidate': 'it is stale, and is being refreshed',
  'max-stale': 'it is stale, which the client allows',
  loop: 'the origin leads back to this cache',
  'unknown-host': 'no origin is set for this host',
  'path-escapes-origin': 'the path leaves the site',
  'vary-cookie': 'the origin says Vary: Cookie, so each visitor with an analytics cookie needs a copy',
  'vary-user-agent': 'the origin says Vary: User-Agent, so each browser version needs its own copy',
  'new-query': 'there was no copy for this query',
  campaign: 'its campaign parameters are in the key, so each link has its own copy',
  'born-stale': 'its Age is past its lifetime when it arrives',
  reload: 'the request asks for a reload, and http.honorReload is on',
  stale: 'the copy was not fresh',
  absent: 'there was no copy yet',
}

/** A newer Worker may give a reason that this command does not know. */
export function inWords(reason: string): string {
  return Object.hasOwn(REASONS, reason) ? (REASONS[reason] ?? reason) : reason
}
