import type { Party } from '../cooperation.ts'
import { directoryOf, type Roster, shieldOf } from '../roster.ts'
import type { Layout } from './layout.ts'
import { type Claim, expiryOf, holderOf } from './updates.ts'

/** Picks, from a directory's claims on one object, the one to send to a given partner. */
export type Choice = (claims: readonly Claim[], root: string) => Claim | undefined

/** The nearest claim by `distances`. A node at distance Infinity is never chosen. */
export function nearestClaim(claims: readonly Claim[], distances: readonly number[]): Claim | undefined {
  let nearest: Claim | undefined
  let least = Infinity
  for (const claim of claims) {
    const distance = distances[holderOf(claim)] ?? Infinity
    if (distance < least) [nearest, least] = [claim, distance]
  }
  return nearest
}

/** The round trips from `names` to every other node. */
export function distancesToOthers(roster: Roster, names: readonly string[]): number[] {
  return roster
    .distancesFrom(names)
    .map((ms, index) => (names.includes(roster.names[index] ?? '') ? Infinity : ms))
}

/** One directory's place in the tree under a layout: where claims come from, and which it forwards. */
export class Routes {
  readonly layout: Layout
  readonly choices = new Map<Party, Choice>()
  readonly #self: string
  /** By position in the roster, the directory that a node reports to. */
  readonly #directories: string[]
  readonly #shields: Party[]

  constructor(self: string, roster: Roster, layout: Layout, sendsHints: boolean) {
    this.layout = layout
    this.#self = self
    this.#directories = roster.nodes.map((node) => layout.serving(node.cluster))
    this.#shields = roster.names.map(shieldOf)
    const servedBy = (directory: string): string[] =>
      roster.names.filter((_, index) => this.#directories[index] === directory)
    for (const member of servedBy(self)) {
      const distances = distancesToOthers(roster, [member])
      this.choices.set(shieldOf(member), (claims) =>
        sendsHints ? nearestClaim(claims, distances) : undefined,
      )
    }
    for (const other of layout.live) {
      if (other === self) continue
      const distances = distancesToOthers(roster, servedBy(other))
      this.choices.set(directoryOf(other), (claims, root) => {
        if (root === other) return this.representative(claims)
        if (root !== self) return undefined
        const ours = this.representative(claims)
        return nearestClaim(
          claims.filter((claim) => claim === ours || !this.#isOurs(claim)),
          distances,
        )
      })
    }
  }

  /** The one copy reported for all this directory's shields: the last to expire, or on a tie the oldest. */
  representative(claims: readonly Claim[]): Claim | undefined {
    let chosen: Claim | undefined
    for (const claim of claims) {
      if (this.#isOurs(claim) && (chosen === undefined || expiryOf(claim) > expiryOf(chosen))) chosen = claim
    }
    return chosen
  }

  /** The partner that sent a claim. Only one can have, so the sender is derived instead of stored. */
  sourceOf(claim: Claim, root: string): Party | undefined {
    if (this.#isOurs(claim)) return this.#shields[holderOf(claim)]
    return directoryOf(root === this.#self ? (this.#directories[holderOf(claim)] ?? '') : root)
  }

  #isOurs(claim: Claim): boolean {
    return this.#directories[holderOf(claim)] === this.#self
  }
}
