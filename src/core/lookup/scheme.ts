import type { Settings } from '../settings/settings.ts'
import type { Holdings, Party, Ports } from './cooperation.ts'
import type { Distances } from './distances.ts'
import type { Roster } from './roster.ts'
import type { Message, Wire } from './wire.ts'

/** What a scheme needs to run on one party. It is replaced when `configHashOf` changes. */
export interface Context {
  readonly self: Party
  readonly roster: Roster
  readonly ports: Ports
  readonly wire: Wire
  settings(): Settings
  /** Marks the state as needing a checkpoint. */
  touch(): void
}

export interface ShieldContext extends Context {
  readonly node: string
  readonly holdings: Holdings
  readonly distances: Distances
}

/** The half of a scheme that keeps tables and works off the request path. */
export interface Background {
  /** Undefined for a message that it does not understand. */
  answer(message: Message): unknown
  dueAt(): number | undefined
  flush(): Promise<void>
  save(): unknown
  changed?(id: number): void
  disproved?(id: number, peer: string): void
}

export interface Logic {
  background?: Background
  /** A node with a copy, for another party that asks; `asker` is the node that wants it. */
  locate?(id: number, asker: string): string | undefined
  /** The same, by asking other parties in turn. */
  relay?(id: number, asker: string): Promise<string | undefined>
}

export interface ShieldLogic extends Logic {
  /** A peer for a miss from one of this node's own edges. It may send queries. */
  find?(id: number): Promise<string | undefined> | string | undefined
  /** A peer known without a query, so it is also used for a miss that another shield forwarded. */
  hinted?(id: number): string | undefined
}

export interface Scheme {
  /** The shield above all others for an object. By default the root, if `cooperation.viaRoot` says so. */
  top?(roster: Roster, id: number): string | undefined
  onlyTopKeeps?: boolean
  /** The shield redirects the edge to the peer instead of fetching from the peer itself. */
  redirects?: boolean
  shield?(context: ShieldContext, saved: unknown): ShieldLogic
  directory?(context: Context, saved: unknown): Logic
}
