import type { Settings } from '../settings/settings.ts'

/** A shield of a node, or the directory of a cluster. Each shard has its own set of parties. */
export type Party = `shield:${string}` | `directory:${string}`

/**
 * Who sent a request to this shield: one of its own edges (`home`), a shield that missed (`parent`),
 * a shield that expects a copy here (`peer`), or an edge that another shield redirected.
 */
export type Role = 'home' | 'parent' | 'peer' | 'redirected'

export type LookupCounter =
  `cooperation_${'messages' | 'bytes'}:${'within' | 'between'}` | `updates:${'received' | 'pruned' | 'root'}`

/** The clock, transport and counters of a party. Durable Objects and the simulator each supply them. */
export interface Ports {
  now(): number
  /** Delivers a packed message to the party's `receive`. Undefined if it failed or took too long. */
  send(to: Party, message: Uint8Array, timeoutMs: number): Promise<Uint8Array | undefined>
  count(counter: LookupCounter, amount: number): void
}

/** What a shield stores. An object's expiry is that of its longest-lived variant. */
export interface Holdings {
  expiryOf(id: number): number | undefined
  entries(): Iterable<[id: number, expiresAt: number]>
}

/** Where a miss goes: to `peer` if there is one, and failing that to `parent`, or else to the origin. */
export interface Plan {
  /** Asked for a stored copy only. */
  peer?: string
  /** The edge is to ask this node instead, in the role `redirected`. Only for the role `home`. */
  redirect?: string
  parent?: string
  /** Whether this shield may store the reply. */
  keep: boolean
}

export interface Participant {
  /** Takes changed settings: another scheme, or drained nodes. */
  configure(settings: Settings): void
  receive(message: Uint8Array): Promise<Uint8Array>
  /** When `flush` next has work. Undefined while there is none, so an idle party sets no alarm. */
  dueAt(): number | undefined
  /** Sends what is due. It never rejects, and may be called while an earlier call is under way. */
  flush(): Promise<void>
  /** Increases whenever the state changes enough to need a new checkpoint. */
  readonly revision: number
  /** The state to checkpoint with `pack`. The constructor restores it. */
  save(): unknown
}

/** One shield's part in the lookup scheme. */
export interface Cooperator extends Participant {
  /** An object was stored or refreshed, or (with no expiry) removed. Update `Holdings` before calling. */
  changed(id: number, expiresAt: number | undefined): void
  /** This shield's parent for the object, found without a query. Request counts also go there. */
  parentOf(id: number): string | undefined
  /** Never rejects. `asker` is the node that sent the request. It missed too, so it is never the peer. */
  missed(id: number, role: Exclude<Role, 'peer'>, asker?: string): Promise<Plan>
  /** The peer of a plan had no usable copy, or did not answer. */
  disproved(id: number, peer: string): void
  /** A round trip to a node, or with no node to the origin, took this long. */
  measured(node: string | undefined, ms: number): void
}
