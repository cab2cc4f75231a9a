import { idOf } from '../../core/http/key.ts'
import { type NoRoute, type Route, routeFor } from '../../core/settings/rules.ts'
import { BoundedMap } from '../../core/util/bounded-map.ts'
import type { View } from '../rpc/view.ts'

const REMEMBERED_ROUTES = 4096
const LONGEST_REMEMBERED_URL = 512

export type Located = Route & { id: number }

/** The routes of recent URLs, under the settings in force. */
export class Routes {
  readonly #view: View
  readonly #known = new BoundedMap<string, Located>(REMEMBERED_ROUTES)

  constructor(view: View) {
    this.#view = view
  }

  locate(url: string): Located | NoRoute {
    const known = this.#known.get(url)
    if (known) return known
    const route = routeFor(this.#view.settings, url)
    if (typeof route === 'string') return route
    const located = { ...route, id: idOf(route.url) }
    if (url.length <= LONGEST_REMEMBERED_URL) this.#known.set(url, located)
    return located
  }

  clear(): void {
    this.#known.clear()
  }
}
