import type { CookieFate } from '../http/cookie-rules.ts'
import type { Audience } from '../http/copy.ts'
import type { Lifetime } from '../http/freshness.ts'
import type { Use } from '../http/reuse.ts'
import type { Identity } from '../http/sharing.ts'
import type { PresetName, RuleInput } from '../settings/rule-schema.ts'

// What `POST explain` takes and finds. `shoal explain` has the words and the advice, which keeps them out of the Worker.

export const MOST_OTHER_VISITS = 8

/** What the start of a page says of the application that made it. */
export const PAGE_MARKS =
  /\/wp-(?:content|includes)\/|\/_next\/static\/|csrfmiddlewaretoken|content="MediaWiki/g
export const MARKED_BYTES = 64 * 1024

/** A GET, as a client would send it. */
export interface Visit {
  url: string
  headers?: Record<string, string>
}

/** A change to judge the request under. It holds for this call alone. */
export interface Trial {
  /** Added to the setting `preset`. */
  preset?: PresetName
  /** Put before and after the setting `rules`. */
  before?: RuleInput[]
  after?: RuleInput[]
  /** As if the origin had sent these. An empty text removes the header. */
  replyHeaders?: Record<string, string>
}

export interface ExplainOrder extends Visit {
  /** Other visitors' requests, each to be tried against the copy that this one would leave. */
  others?: Visit[]
  trial?: Trial
}

export interface MatchedRule {
  /** Such as `rules[2]` or `preset wordpress`. */
  source: string
  host?: string
  path?: string
  /** The names of its fields that no later rule resets. */
  fields: string[]
}

/** The origin's reply, with no body and no cookie's value. */
export interface SeenReply {
  status: number
  size?: number
  /** Those that say nothing of caching or of the application have an empty text. */
  headers: Record<string, string>
  setCookies: string[]
  /** The matches of `PAGE_MARKS`. */
  marks: string[]
  fromFallbackOrigin?: boolean
}

/** What would be stored. Times are milliseconds. */
export interface Storable {
  lifetime: number
  /** Left at the time of arrival. */
  ttl: number
  audience?: Audience
  vary: string[]
  /** How the same request could use it at once. */
  use: Use
  /** For each of `others`, whether it would be given this copy. */
  servesOthers: boolean[]
}

export interface Explained {
  url: string
  colo: string
  rules: MatchedRule[]
  /** Run-time settings replace the file's `rules`. */
  hasRunTimeRules: boolean
  hasManyOrigins: boolean
  /** These do not run for this call. */
  hasClientHooks: boolean
  /** Why each secret that a rule names cannot be used. */
  secretFaults: string[]
  key: string
  cookies: { name: string; fate: CookieFate; identifies: boolean }[]
  parameters: { name: string; fate: 'bypass' | 'key' | 'unkeyed' | 'drop' }[]
  identity: Identity
  /** The headers that count as credentials. */
  credentials: string[]
  unknownCookiesMatter: boolean
  shareEvenIfPersonal: boolean
  /** The copy that this edge has for the request. `ttl` is negative once it is stale. */
  held?: { ttl: number; use: Use }
  /** As Cache-Status shows it. The origin is then not asked. */
  bypass?: string
  /** Why the origin gave no reply. */
  error?: string
  reply?: SeenReply
  /** `header` is the one of `lifetimeHeaders` that gave it. */
  lifetime?: Pick<Lifetime, 'ms' | 'by'> & { header?: string }
  /** As Cache-Status shows it. */
  refusal?: string
  copy?: Storable
}
