import { type HeaderList, readerOf } from '../../core/http/headers.ts'
import { type Identity, identityOf } from '../../core/http/sharing.ts'
import { toCopy } from '../../core/http/storability.ts'
import type { Policy } from '../../core/settings/policy.ts'
import { bypassOf } from '../../core/settings/rules.ts'
import type { Caching } from './record.ts'

/** Who says that a request cannot be answered from a cache. */
export type Objection = 'rule' | 'cache status' | 'headers'

/** Milliseconds of freshness, NaN if nothing says, or why there are none. */
export type Verdict = number | Objection

const NEVER_STORED = /^(tcp_)?(bypass|pass|hit-?(for-?)?pass|uncacheable|private_nostore|config_nocache)/i
/** Cloudflare's word for what it does not cache unless told to, such as HTML. */
const NOT_ELIGIBLE = /^dynamic/i
/** Stands for a lifetime from `Expires` or `Last-Modified`, which a log does not show. */
const UNKNOWN_MS = 2 ** 50
const REMEMBERED = 4096

/** Asks the product's own rules, of a reply with only the headers that were logged. */
function lifetimeOf(policy: Policy, cacheControl: string, setsCookie: boolean, identity: Identity): Verdict {
  const headers: HeaderList = [['cache-control', cacheControl]]
  if (setsCookie) headers.push(['set-cookie', 'a=b'])
  const copy = toCopy(
    { status: 200, statusText: '', headers, size: 1 },
    {
      url: '',
      key: '',
      requester: { ...readerOf([]), identity },
      bodyId: '',
      seq: 0,
      sentAt: 0,
      receivedAt: 0,
    },
    { ...policy, defaultTtl: policy.defaultTtl ?? UNKNOWN_MS },
  )
  if (typeof copy === 'string' || copy.lifetime === 0) return 'headers'
  return copy.lifetime === UNKNOWN_MS ? Number.NaN : copy.lifetime
}

/** Judges the requests that fall under one policy. */
export class Cacheability {
  readonly #policy: Policy
  /** For a line that says nothing. */
  readonly #plain: Verdict
  readonly #bypasses: boolean
  readonly #verdicts = new Map<string, Verdict>()

  constructor(policy: Policy) {
    this.#policy = policy
    this.#bypasses = bypassOf({ policy }, readerOf([])) !== undefined
    const lifetime = lifetimeOf(policy, '', false, 'anonymous')
    this.#plain = this.#bypasses || typeof lifetime === 'string' ? 'rule' : lifetime
  }

  get purgeLag(): number {
    return this.#policy.purgeLag ?? 0
  }

  of(caching: Caching | undefined): Verdict {
    if (!caching || this.#bypasses) return this.#plain
    const { status, cacheControl, cookie, setsCookie } = caching
    if (cookie !== '' && bypassOf({ policy: this.#policy }, readerOf([['cookie', cookie]]))) return 'rule'
    if (NEVER_STORED.test(status)) return 'cache status'
    // Without the reply's Cache-Control, there is no telling what a cookie would change.
    const identity =
      cookie === '' || cacheControl === '' ? 'anonymous' : identityOf([['cookie', cookie]], this.#policy)
    const verdict = this.#byHeaders(cacheControl, setsCookie, identity)
    return Number.isNaN(verdict) && NOT_ELIGIBLE.test(status) ? 'cache status' : verdict
  }

  #byHeaders(cacheControl: string, setsCookie: boolean, identity: Identity): Verdict {
    const key = `${Number(setsCookie)}${identity} ${cacheControl}`
    const known = this.#verdicts.get(key)
    if (known !== undefined) return known
    const verdict = lifetimeOf(this.#policy, cacheControl, setsCookie, identity)
    if (this.#verdicts.size === REMEMBERED) this.#verdicts.clear()
    this.#verdicts.set(key, verdict)
    return verdict
  }
}
