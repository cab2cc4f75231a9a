import { forwardedHeaders, sharedHeaders } from '../../core/http/forwarding.ts'
import { type HeaderList, type HeaderReader, headerOf } from '../../core/http/headers.ts'
import type { Route } from '../../core/settings/rules.ts'

/**
 * A client's headers as the origin would get them. Keys and variants are made from these, never from
 * what the client wrote. They are worked out on first use, which for most hits is never.
 */
export class SharedHeaders implements HeaderReader {
  readonly #client: Headers
  readonly #route: Route
  #list: HeaderList | undefined

  constructor(client: Headers, route: Route) {
    this.#client = client
    this.#route = route
  }

  get list(): HeaderList {
    this.#list ??= sharedHeaders(forwardedHeaders([...this.#client], this.#route.url, this.#route.origin))
    return this.#list
  }

  get(name: string): string | null {
    // Every hit asks for this one, and forwarding never adds it.
    if (name === 'authorization' && !this.#client.has(name)) return null
    return headerOf(this.list, name) ?? null
  }
}
