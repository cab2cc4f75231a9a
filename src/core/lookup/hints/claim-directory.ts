import type { Party } from '../cooperation.ts'
import { isShield, nameOf } from '../roster.ts'
import type { Background, Context } from '../scheme.ts'
import type { Message } from '../wire.ts'
import type { View } from './feed.ts'
import { Layout } from './layout.ts'
import { Mesh, type SavedMesh, type Tables } from './mesh.ts'
import { distancesToOthers, nearestClaim, Routes } from './routes.ts'
import { type Claim, expiryOf, holderOf, type Update } from './updates.ts'

export const MAX_IDS = 131_072
/** A sweep scans the whole table, so it frees many entries at once. */
const IDS_AFTER_SWEEP = MAX_IDS - MAX_IDS / 16

interface Saved {
  mesh: SavedMesh
  /** Pairs of an id and a claim. */
  claims: Float64Array
}

/** Knows which nodes hold which object, and passes on only what changes a partner's nearest copy. */
export class ClaimDirectory implements Background, Tables {
  readonly #context: Context
  readonly #sendsHints: boolean
  readonly #mesh: Mesh
  /** Ids are in the order of their last update, and each id's claims in the order of arrival. */
  readonly #claims = new Map<number, Claim[]>()
  #routes: Routes

  constructor(context: Context, directories: readonly string[], sendsHints: boolean, state: unknown) {
    const saved = state as Saved | undefined
    this.#context = context
    this.#sendsHints = sendsHints
    this.#routes = this.#routesUnder(new Layout(directories))
    this.#mesh = new Mesh(context, directories, this, saved?.mesh)
    for (let at = 0; saved && at < saved.claims.length; at += 2) {
      const id = saved.claims[at] ?? 0
      this.#claims.set(id, [...this.#claimsOn(id), saved.claims[at + 1] ?? 0])
    }
  }

  nearest(id: number, asker: string): string | undefined {
    const { roster } = this.#context
    const claims = this.#claimsOn(id).filter((claim) => this.#isLive(claim))
    const claim = claims.length > 0 ? nearestClaim(claims, distancesToOthers(roster, [asker])) : undefined
    return claim === undefined ? undefined : roster.names[holderOf(claim)]
  }

  arrange(layout: Layout): Map<Party, View> {
    this.#claims.clear()
    this.#routes = this.#routesUnder(layout)
    const views = new Map<Party, View>()
    for (const [partner, choose] of this.#routes.choices) {
      views.set(partner, {
        ids: () => this.#claims.keys(),
        claim: (id) => choose(this.#claimsOn(id), layout.rootOf(id)),
      })
    }
    return views
  }

  apply(from: Party, updates: Update[], reset: boolean): void {
    if (reset) this.#withdrawAllBut(from, new Set(updates.map(([id]) => id)))
    let pruned = 0
    let atRoot = 0
    for (const [id, claim] of updates) {
      if (this.#claims.size >= MAX_IDS && !this.#claims.has(id)) this.#sweep()
      const root = this.#routes.layout.rootOf(id)
      const before = this.#claimsOn(id)
      const after = this.#replace(before, from, claim, root)
      if (!this.#store(id, after, root)) pruned++
      if (root === nameOf(this.#context.self) && this.#reachesRoot(from, before, after)) atRoot++
    }
    const { ports } = this.#context
    ports.count('updates:received', updates.length)
    if (this.#sendsHints) ports.count('updates:pruned', pruned)
    ports.count('updates:root', atRoot)
  }

  answer(message: Message): unknown {
    return this.#mesh.answer(message)
  }

  dueAt(): number | undefined {
    return this.#mesh.dueAt()
  }

  flush(): Promise<void> {
    return this.#mesh.flush()
  }

  save(): Saved {
    const pairs: number[] = []
    for (const [id, claims] of this.#claims) {
      if (claims.some((claim) => this.#isLive(claim))) for (const claim of claims) pairs.push(id, claim)
    }
    return { mesh: this.#mesh.save(), claims: Float64Array.from(pairs) }
  }

  #routesUnder(layout: Layout): Routes {
    return new Routes(nameOf(this.#context.self), this.#context.roster, layout, this.#sendsHints)
  }

  #claimsOn(id: number): Claim[] {
    return this.#claims.get(id) ?? []
  }

  #isLive(claim: Claim): boolean {
    return expiryOf(claim) > this.#context.ports.now()
  }

  /** For `updates:root`: an update from our own shield counts only if we would forward it to another root. */
  #reachesRoot(from: Party, before: Claim[], after: Claim[]): boolean {
    if (!this.#sendsHints || !isShield(from)) return true
    return this.#routes.representative(before) !== this.#routes.representative(after)
  }

  #replace(claims: Claim[], from: Party, claim: Claim | undefined, root: string): Claim[] {
    const isFrom = (other: Claim): boolean => this.#routes.sourceOf(other, root) === from
    const kept = claims.filter((other) => this.#isLive(other) && (other === claim || !isFrom(other)))
    const isNew = claim !== undefined && isFrom(claim) && this.#isLive(claim) && !kept.includes(claim)
    return isNew ? kept.concat(claim) : kept
  }

  /** True if any partner needs an update. An expired copy's removal is not sent: partners know its expiry. */
  #store(id: number, after: Claim[], root: string): boolean {
    const before = this.#claimsOn(id)
    this.#claims.delete(id)
    if (after.length > 0) this.#claims.set(id, after)
    let forwarded = false
    for (const [partner, choose] of this.#routes.choices) {
      const was = choose(before, root)
      const is = choose(after, root)
      if (was === is || (is === undefined && !this.#isLive(was ?? 0))) continue
      this.#mesh.mark(partner, id)
      forwarded = true
    }
    return forwarded
  }

  #withdrawAllBut(from: Party, repeated: Set<number>): void {
    for (const [id, claims] of [...this.#claims]) {
      if (repeated.has(id)) continue
      const root = this.#routes.layout.rootOf(id)
      const after = this.#replace(claims, from, undefined, root)
      if (after.length < claims.length) this.#store(id, after, root)
    }
  }

  #sweep(): void {
    for (const [id, claims] of this.#claims) {
      if (!claims.some((claim) => this.#isLive(claim))) this.#claims.delete(id)
    }
    for (const id of this.#claims.keys()) {
      if (this.#claims.size <= IDS_AFTER_SWEEP) break
      this.#store(id, [], this.#routes.layout.rootOf(id))
    }
  }
}
