import type { Settings } from '../settings/settings.ts'
import type { Holdings, Party, Ports } from './cooperation.ts'
import type { Distances } from './distances.ts'
import type { Roster } from './roster.ts'
import type { Message, Wire } from './wire.ts'

/** The surroundings of one party's share of a scheme. It lasts as long as the shape does. */
export interface Context {
  readonly self: Party
  readonly roster: Roster
  readonly ports: Ports
  readonly wire: Wire
  settings(): Settings
  /** Something worth saving has changed. */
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
  /** A peer for a miss of this node's own. It may ask others. */
  find?(id: number): Promise<string | undefined> | string | undefined
  /** A peer known without asking, which also serves for a child's miss. */
  hinted?(id: number): string | undefined
}

export interface Scheme {
  /** The shield above all others for an object. By default the root, if `cooperation.viaRoot` says so. */
  top?(roster: Roster, id: number): string | undefined
  onlyTopKeeps?: boolean
  /** The edge is sent to the peer, where other schemes fetch from it. */
  redirects?: boolean
  shield?(context: ShieldContext, saved: unknown): ShieldLogic
  directory?(context: Context, saved: unknown): Logic
}
