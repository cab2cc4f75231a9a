import { type Copy, expiryOf, overheadOf } from '../../core/http/copy.ts'
import { idOf, sliceKeyOf } from '../../core/http/key.ts'
import { suits } from '../../core/http/reuse.ts'
import type { Requester } from '../../core/http/sharing.ts'
import { variantOf } from '../../core/http/vary.ts'
import {
  type Demand,
  Placement,
  type PlacementPolicy,
  SHIELD_LIMITS,
} from '../../core/placement/placement.ts'
import type { SavedCounts } from '../../core/placement/reference-counts.ts'
import { FULL_LOG, type PurgeLog } from '../../core/purge/log.ts'
import type { Count } from '../../core/stats/counters.ts'
import { lengthOf } from '../../core/util/bytes.ts'
import { messageOf } from '../../core/util/errors.ts'
import type { Database } from '../durable/database.ts'
import type { Exported } from '../rpc/api.ts'
import type { Found } from '../tier/ports.ts'
import { type CacheRequest, idFor, requesterOf } from '../tier/request.ts'
import { Rows, type Slot, type StoredRow } from './rows.ts'
import { Slots, sizeOf, variantNumber } from './slots.ts'

const MAX_VARIANTS = 32

interface Slicing {
  sliceSize: number
  maxObjectSize: number
}

export interface SavedStore {
  lastRow: number
  slots: Float64Array
  counts: SavedCounts
  swept?: Swept
}

/** No purge up to `seq` concerns the copies in rows up to `row`, but for those in `except`. */
interface Swept {
  row: number
  seq: number
  except: number[]
}

export interface StoreEvents {
  count: Count
  /** An object was stored, refreshed or removed. */
  changed(id: number): void
  /** Demand that an eviction sends up. */
  evicted(demand: Demand): void
}

/** A shield's copies, under its capacity and its placement policy. */
export class ShieldStore {
  readonly placement: Placement
  readonly slots: Slots
  /** Objects stored after the checkpoint that this store woke from. */
  readonly recovered: number[]
  readonly #rows: Rows
  readonly #events: StoreEvents
  #swept: Omit<Swept, 'except'> & { except: Set<number> }

  constructor(database: Database, policy: PlacementPolicy, events: StoreEvents, saved?: SavedStore) {
    this.#events = events
    this.#swept = { row: 0, seq: 0, ...saved?.swept, except: new Set(saved?.swept?.except) }
    this.#rows = new Rows(database, saved?.lastRow ?? 0)
    this.slots = new Slots(saved?.slots)
    this.placement = new Placement(policy, SHIELD_LIMITS, saved?.counts)
    const newer = this.#rows.after(saved?.lastRow ?? 0)
    this.recovered = newer.map(({ object }) => object)
    for (const slot of newer) {
      const slots = [...this.slots.of(slot.object).filter(({ variant }) => variant !== slot.variant), slot]
      this.slots.set(slot.object, slots)
      this.placement.hold(slot.object, sizeOf(slots))
    }
    // Rows that went since the checkpoint must stop counting, or live ones would be evicted for them.
    if (saved && newer.length > 0) this.#forgetMissing()
  }

  configure(policy: PlacementPolicy): void {
    const evicted = this.placement.configure(policy)
    for (const slot of evicted.flatMap(({ id }) => this.slots.of(id))) this.#rows.delete(slot)
    this.#evicted(evicted)
  }

  /** With `slicing`, a request for a whole object also learns whether that is stored in slices. */
  find(request: CacheRequest, slicing?: Slicing): Found {
    const requester = requesterOf(request)
    const whole =
      request.slice && !request.slice.only
        ? this.#find(idOf(request.slice.of), request.slice.of, requester)
        : {}
    const found = whole.held ? whole : this.#find(request.id, request.key, requester)
    if (found.held || request.slice || !slicing) return found
    return { ...found, isSliced: this.#isSliced(request.key, requester, slicing) }
  }

  wants(request: CacheRequest, copy: Copy): boolean {
    const size = (copy.size ?? 0) + overheadOf(copy)
    const id = idFor(copy, request)
    const wanted = this.placement.wouldAdmit(id, size, Date.now(), request.expected)
    // Remembering the size lets later demand for the object be judged rightly.
    if (!wanted && !this.placement.holds(id)) this.placement.counts.set(id, 'size', size)
    return wanted
  }

  put(request: CacheRequest, copy: Copy, body: Uint8Array[]): void {
    this.keep(idFor(copy, request), copy, body, request.expected)
  }

  /** Returns whether the copy is now stored. */
  keep(id: number, copy: Copy, body: Uint8Array[], expected?: number): boolean {
    const entry = {
      object: id,
      variant: variantNumber(copy.variant),
      size: lengthOf(body) + overheadOf(copy),
      expires: copy.lifetime > 0 ? expiryOf(copy) : 0,
    }
    const slots = this.slots.of(id)
    const same = slots.find(({ variant }) => variant === entry.variant)
    const reference = same ?? slots.at(-1)
    const before = reference && this.#rows.head(reference)
    if (same && before?.bodyId === copy.bodyId) return this.#refresh(same, entry.expires, copy)
    // A fetch that was overtaken must not replace the reply of a later one.
    if (same && before && before.seq > copy.seq) return false
    const variesAlike = before?.key === copy.key && before.vary.join() === copy.vary.join()
    const staying = variesAlike ? slots.filter((slot) => slot !== same).slice(1 - MAX_VARIANTS) : []
    const evicted = this.placement.admit(id, sizeOf(staying) + entry.size, Date.now(), expected)
    this.#events.count(evicted ? 'stored' : 'refused')
    if (!evicted) return false
    const leaving = [
      ...slots.filter((slot) => !staying.includes(slot)),
      ...evicted.flatMap((victim) => this.slots.of(victim.id)),
    ]
    try {
      this.#settle(id, [...staying, this.#rows.write(entry, copy, body, leaving)])
    } catch (error) {
      console.error(`shoal: a copy could not be stored: ${messageOf(error)}`)
      this.#settle(id, [...slots])
      for (const victim of evicted) this.placement.hold(victim.id, victim.size)
      return false
    }
    this.#evicted(evicted)
    return true
  }

  remove(copy: Copy): void {
    const id = idOf(copy.key)
    const slot = this.slots.of(id).find(({ variant }) => variant === variantNumber(copy.variant))
    if (slot && this.#rows.head(slot)?.bodyId === copy.bodyId) this.#delete(slot)
  }

  /** Every variant's head, oldest first. */
  heads(id: number): Copy[] {
    return this.slots.of(id).flatMap((slot) => this.#head(slot) ?? [])
  }

  /** Every variant that passes the test, with its whole body. */
  export(id: number, wanted: (copy: Copy) => boolean): Exported {
    return this.slots.of(id).flatMap((slot) => {
      const stored = this.#read(slot)
      return stored && wanted(stored.copy)
        ? [{ copy: stored.copy, body: this.#rows.whole(slot, stored) }]
        : []
    })
  }

  /**
   * Checks every copy against the log before that forgets its older half, so that no copy is ever too old
   * for the log to speak for. It writes no row. Returns whether it was time to.
   */
  sweep(log: PurgeLog): boolean {
    const { seq } = this.#swept
    const half = { purges: FULL_LOG.purges / 2, characters: FULL_LOG.characters / 2 }
    if (log.since(seq, half).floor <= Math.max(seq, log.floor)) return false
    const except = new Set<number>()
    for (const slot of [...this.slots.ids()].flatMap((id) => this.slots.of(id))) {
      const copy = this.#head(slot)
      if (!copy || log.purgeStateOf(copy).kind !== 'clean') except.add(slot.row)
    }
    this.#swept = { row: this.#rows.last, seq: log.seq, except }
    return true
  }

  save(): SavedStore {
    return {
      lastRow: this.#rows.last,
      slots: this.slots.save(),
      counts: this.placement.counts.save(),
      swept: { ...this.#swept, except: [...this.#swept.except] },
    }
  }

  #isSliced(key: string, requester: Requester, { sliceSize, maxObjectSize }: Slicing): boolean {
    const first = this.heads(idOf(sliceKeyOf(key, 0, sliceSize))).find((copy) => suits(copy, requester))
    return (first?.slice?.total ?? 0) > maxObjectSize
  }

  #find(id: number, key: string, requester: Requester): Found {
    const newest = this.slots.of(id).at(-1)
    if (!newest) return {}
    const first = this.#read(newest)
    if (!first) return this.#find(id, key, requester)
    const { vary } = first.copy
    const variant = variantNumber(variantOf(vary, requester))
    const slot = this.slots.of(id).find((candidate) => candidate.variant === variant)
    const stored = slot === newest ? first : slot && this.#read(slot)
    if (!slot || stored?.copy.key !== key || !suits(stored.copy, requester)) return { vary }
    return { vary, held: { copy: stored.copy, body: this.#rows.body(slot, stored) } }
  }

  /** A slot whose row is gone, or is of a format that this code does not know, is dropped. */
  #read(slot: Slot): StoredRow | undefined {
    const stored = this.#rows.read(slot)
    if (!stored) this.#delete(slot)
    return stored && { ...stored, copy: this.#stamped(slot, stored.copy) }
  }

  #head(slot: Slot): Copy | undefined {
    const copy = this.#rows.head(slot)
    return copy && this.#stamped(slot, copy)
  }

  #stamped({ row }: Slot, copy: Copy): Copy {
    const swept = this.#swept
    return row <= swept.row && copy.seq < swept.seq && !swept.except.has(row)
      ? { ...copy, seq: swept.seq }
      : copy
  }

  #refresh(slot: Slot, expires: number, copy: Copy): boolean {
    // The sweep speaks for this row, and has not seen what an overtaken revalidation would put in it.
    if (this.#stamped(slot, copy) !== copy) return true
    slot.expires = expires
    this.placement.renewed(slot.object)
    this.#rows.rewriteHead(slot, copy)
    this.#events.changed(slot.object)
    return true
  }

  #delete(slot: Slot): void {
    this.#rows.delete(slot)
    this.#settle(
      slot.object,
      this.slots.of(slot.object).filter((other) => other !== slot),
    )
  }

  #settle(id: number, slots: Slot[]): void {
    this.#account(id, slots)
    this.#events.changed(id)
  }

  #account(id: number, slots: Slot[]): void {
    this.slots.set(id, slots)
    if (slots.length > 0) this.placement.hold(id, sizeOf(slots))
    else this.placement.release(id)
  }

  #evicted(victims: Demand[]): void {
    this.#events.count('evicted', victims.length)
    for (const victim of victims) {
      this.#settle(victim.id, [])
      if (victim.count > 0) this.#events.evicted(victim)
    }
  }

  #forgetMissing(): void {
    const present = this.#rows.numbers()
    for (const id of this.slots.ids()) {
      const slots = this.slots.of(id).filter(({ row }) => present.has(row))
      if (slots.length === this.slots.of(id).length) continue
      this.#account(id, slots)
      this.recovered.push(id)
    }
  }
}
