import { codingFor, type OfferedCoding } from '../../core/http/coding.ts'
import { hasCookieWith } from '../../core/http/cookie-rules.ts'
import { forwardedHeaders, sharedHeaders } from '../../core/http/forwarding.ts'
import { ruledHeaders, unkeyedCookies } from '../../core/http/header-rules.ts'
import { type HeaderList, headerOf } from '../../core/http/headers.ts'
import { type Identity, identityOf, type Requester } from '../../core/http/sharing.ts'
import type { Route } from '../../core/settings/rules.ts'
import type { CacheRequest } from '../tier/request.ts'
import { acceptEncodingOf } from './respond.ts'

/**
 * A client's headers as the origin would get them. Keys and variants are made from these, never from
 * what the client wrote. They are worked out on first use, which for most hits is never.
 */
export class SharedHeaders implements Requester {
  readonly #client: Request
  readonly #route: Route
  #forwarded: HeaderList | undefined
  #list: HeaderList | undefined
  #identity: Identity | undefined

  constructor(client: Request, route: Route) {
    this.#client = client
    this.#route = route
  }

  get list(): HeaderList {
    this.#list ??= ruledHeaders(this.#beforeRules(), this.#route.policy)
    return this.#list
  }

  get unkeyed(): CacheRequest['unkeyed'] {
    const { sentUrl: url, policy } = this.#route
    const cookies = unkeyedCookies(this.#beforeRules(), policy)
    return (url ?? cookies) === undefined ? undefined : { url, cookies }
  }

  get hasKeyCookies(): boolean {
    return hasCookieWith(this.#client.headers.get('cookie'), this.#route.policy.cookies, 'key')
  }

  get identity(): Identity {
    const { policy } = this.#route
    // Forwarding adds no header that our own patterns take for a credential, so most hits need no `list`.
    const isPlain = (): boolean =>
      policy.credentialHeaders.length === 0 && identityOf([...this.#client.headers], policy) === 'anonymous'
    this.#identity ??= !this.#list && isPlain() ? 'anonymous' : identityOf(this.list, policy)
    return this.#identity
  }

  get(name: string): string | null {
    // Most hits ask for no more than these.
    if (name === 'authorization' && !this.#client.headers.has(name)) return null
    if (name === 'accept-encoding') return this.#coding()
    if (name === 'cookie' && !this.#keepsCookies()) return null
    return headerOf(this.list, name) ?? null
  }

  #keepsCookies(): boolean {
    const { cookies } = this.#route.policy
    const header = this.#client.headers.get('cookie')
    return cookies.length === 0 ? header !== null : hasCookieWith(header, cookies, 'send', 'key', 'bypass')
  }

  #beforeRules(): HeaderList {
    const { url, origin } = this.#route
    this.#forwarded ??= sharedHeaders(
      forwardedHeaders([...this.#client.headers], url, origin),
      this.#coding(),
    )
    return this.#forwarded
  }

  #coding(): OfferedCoding {
    return codingFor(acceptEncodingOf(this.#client))
  }
}
