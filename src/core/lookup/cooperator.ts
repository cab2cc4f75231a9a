import type { Settings } from '../settings/settings.ts'
import type { Cooperator, Holdings, Plan, Ports, Role } from './cooperation.ts'
import { Distances } from './distances.ts'
import { Host } from './host.ts'
import { shieldOf } from './roster.ts'
import type { Scheme, ShieldLogic } from './scheme.ts'
import { SCHEMES } from './schemes/index.ts'

class ShieldCooperator extends Host<ShieldLogic> implements Cooperator {
  readonly #node: string
  readonly #holdings: Holdings
  #distances: Distances | undefined

  constructor(node: string, settings: Settings, ports: Ports, holdings: Holdings, saved: unknown) {
    super(shieldOf(node), settings, ports)
    this.#node = node
    this.#holdings = holdings
    this.resume(saved)
  }

  changed(id: number): void {
    this.logic?.background?.changed?.(id)
  }

  parentOf(id: number): string | undefined {
    const top = this.#top(id)
    return top === this.#node ? undefined : top
  }

  async missed(id: number, role: Exclude<Role, 'peer'>, asker?: string): Promise<Plan> {
    const { logic } = this
    const { redirects, onlyTopKeeps } = this.#scheme
    // Only the home shield sends queries: for a forwarded or redirected request, they were already sent.
    const found = logic?.hinted?.(id) ?? (role === 'home' ? await logic?.find?.(id) : undefined)
    const plan: Plan = { keep: !onlyTopKeeps || this.#top(id) === this.#node }
    const parent = role === 'parent' ? undefined : this.parentOf(id)
    if (parent !== undefined) plan.parent = parent
    if (found !== undefined && found !== asker && this.#distances?.isWorthAsking(found)) {
      plan[redirects ? 'redirect' : 'peer'] = found
    }
    return plan
  }

  disproved(id: number, peer: string): void {
    this.logic?.background?.disproved?.(id, peer)
  }

  measured(node: string | undefined, ms: number): void {
    this.#distances?.measured(node, ms)
  }

  protected build(saved: unknown): ShieldLogic | undefined {
    const distances = new Distances(this.#node, this.context)
    this.#distances = distances
    return this.#scheme.shield?.(
      { ...this.context, node: this.#node, holdings: this.#holdings, distances },
      saved,
    )
  }

  get #scheme(): Scheme {
    return SCHEMES[this.settings.lookup]
  }

  #top(id: number): string | undefined {
    const { roster } = this.context
    if (this.#scheme.top) return this.#scheme.top(roster, id)
    return this.settings.cooperation.viaRoot ? roster.root : undefined
  }
}

/** Load `holdings` fully first: its checksum is compared with `saved` to detect an outdated checkpoint. */
export function createCooperator(
  node: string,
  settings: Settings,
  ports: Ports,
  holdings: Holdings,
  saved?: unknown,
): Cooperator {
  return new ShieldCooperator(node, settings, ports, holdings, saved)
}
