import type { Settings } from '../settings/settings.ts'

/** A shield of a node, or the directory of a cluster. Each shard has its own set of parties. */
export type Party = `shield:${string}` | `directory:${string}`

/**
 * Why a shield is asked: by one of its own edges, by a shield that missed, by a shield that was told
 * of a copy here, or by an edge that another shield sent on.
 */
export type Role = 'home' | 'parent' | 'peer' | 'redirected'

export type LookupCounter =
  `cooperation_${'messages' | 'bytes'}:${'within' | 'between'}` | `updates:${'received' | 'pruned' | 'root'}`

/** All that a party needs from its surroundings. Durable Objects and the simulator each supply one. */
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
  /** Rises whenever `save` would give something worth writing. */
  readonly revision: number
  /** A value for `pack`, which the constructor takes back. */
  save(): unknown
}

/** One shield's part in the lookup scheme. */
export interface Cooperator extends Participant {
  /** An object was stored or refreshed, or (with no expiry) is gone. `Holdings` already says the same. */
  changed(id: number, expiresAt: number | undefined): void
  /** The next shield above this one for the object, without asking anybody. Demand goes there too. */
  parentOf(id: number): string | undefined
  /** Never rejects. `asker` is the node of the shield that asked, which is of no use as a peer. */
  missed(id: number, role: Exclude<Role, 'peer'>, asker?: string): Promise<Plan>
  /** The peer of a plan had no usable copy, or did not answer. */
  disproved(id: number, peer: string): void
  /** A round trip to a node, or with no node to the origin, took this long. */
  measured(node: string | undefined, ms: number): void
}
