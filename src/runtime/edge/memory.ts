import { type Copy, overheadOf } from '../../core/http/copy.ts'
import { suits } from '../../core/http/reuse.ts'
import type { Requester } from '../../core/http/sharing.ts'
import {
  EDGE_LIMITS,
  LARGEST_IN_MEMORY,
  Placement,
  type PlacementPolicy,
  placementPolicy,
} from '../../core/placement/placement.ts'
import type { Policy } from '../../core/settings/policy.ts'
import type { Settings } from '../../core/settings/settings.ts'

const MAX_VARIANTS = 8

export interface Remembered {
  copy: Copy
  body: Uint8Array
  /** The headers of a plain hit, which change only once a second. */
  rendered?: { age: number; ttl: number; policy: Policy; init: ResponseInit }
}

function sizeOf(entries: Remembered[]): number {
  // Headers are held twice, as data and rendered.
  return entries.reduce((sum, { copy, body }) => sum + body.length + 2 * overheadOf(copy), 0)
}

/** The isolate's own small cache, which admits and evicts by the same rule as a shield. */
export class Memory {
  readonly #entries = new Map<number, Remembered[]>()
  readonly #placement: Placement
  #policy: PlacementPolicy

  constructor(settings: Settings) {
    this.#policy = placementPolicy(settings, settings.edge.memory)
    this.#placement = new Placement(this.#policy, EDGE_LIMITS)
  }

  configure(settings: Settings): void {
    this.#policy = placementPolicy(settings, settings.edge.memory)
    for (const { id } of this.#placement.configure(this.#policy)) this.#entries.delete(id)
  }

  reference(id: number, now: number): void {
    if (this.#policy.capacity > 0) this.#placement.reference(id, now, 'reader')
  }

  has(id: number): boolean {
    return this.#entries.has(id)
  }

  get(id: number, key: string, request: Requester): Remembered | undefined {
    return this.#entries.get(id)?.find(({ copy }) => copy.key === key && suits(copy, request))
  }

  wants(id: number, copy: Copy): boolean {
    // A paused download would keep its slice alive long after the memory tier had evicted it.
    if (copy.slice) return false
    if (this.#policy.capacity === 0 || copy.size === undefined || copy.size > LARGEST_IN_MEMORY) return false
    return this.#placement.wouldAdmit(id, copy.size + 2 * overheadOf(copy), Date.now())
  }

  /** Whether or not the copy is admitted, the one that it replaces goes. */
  put(id: number, copy: Copy, body: Uint8Array | undefined): void {
    const isSibling = (other: Copy): boolean =>
      other.key === copy.key && other.variant !== copy.variant && other.vary.join() === copy.vary.join()
    const staying = (this.#entries.get(id) ?? [])
      .filter((entry) => isSibling(entry.copy))
      .slice(1 - MAX_VARIANTS)
    const entries = body ? [...staying, { copy, body }] : staying
    const evicted =
      body && this.wants(id, copy) ? this.#placement.admit(id, sizeOf(entries), Date.now()) : undefined
    for (const victim of evicted ?? []) this.#entries.delete(victim.id)
    this.#set(id, evicted ? entries : staying)
  }

  remove(id: number, copy: Copy): void {
    this.#set(
      id,
      (this.#entries.get(id) ?? []).filter((entry) => entry.copy.bodyId !== copy.bodyId),
    )
  }

  #set(id: number, entries: Remembered[]): void {
    if (entries.length > 0) {
      this.#entries.set(id, entries)
      this.#placement.hold(id, sizeOf(entries))
    } else if (this.#entries.delete(id)) this.#placement.release(id)
  }
}
