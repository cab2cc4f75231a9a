import type { Demand } from '../../core/placement/placement.ts'
import { ALLOWANCES } from '../../core/settings/allowances.ts'
import { exchangeInterval, SHARED_VIEW_MARGIN_MS } from '../../core/settings/pacing.ts'
import type { LruStore } from './lru-store.ts'
import { footprintOf, type Item } from './origin.ts'
import type { Shield } from './shield.ts'
import type { World } from './world.ts'

/** What the isolates of a data centre have in common. */
export interface DataCentre {
  home: string
  /** The round trip to that node. */
  toHome: number
  cache: LruStore
  /** When the view that was last put in the Cache API was current. */
  sharedCheckedAt: number
}

/** The shield with which a request has a session open, if it has one. */
export type Session = Shield | undefined

/** An isolate's view of the purge log, and its checks and reports. No callback here may resolve a promise. */
export class Exchange {
  readonly #world: World
  readonly #dataCentre: DataCentre
  readonly #pull: (id: number, from: Shield) => void
  readonly #hits = new Map<number, Demand>()
  /** For each shard. */
  readonly #offeredUpTo: number[] = []
  #hasCounts = false
  #turn: number
  #checkedAt = -Infinity
  #startedAt = -Infinity
  #plannedFor = -Infinity
  /** Defined while a check or a planned report is under way. */
  #waiting: (() => void)[] | undefined

  constructor(world: World, dataCentre: DataCentre, turn: number, pull: (id: number, from: Shield) => void) {
    this.#world = world
    this.#dataCentre = dataCentre
    this.#turn = turn
    this.#pull = pull
  }

  get isSettling(): boolean {
    return this.#waiting !== undefined
  }

  /** Whether its own view will do for a request that came at `time`, or failing that the data centre's. */
  isCurrent(time: number, ruleLag = 0): boolean {
    const lag = Math.max(this.#world.settings.purge.maxLag, ruleLag)
    if (time - this.#checkedAt >= lag) this.#absorb(this.#dataCentre.sharedCheckedAt - SHARED_VIEW_MARGIN_MS)
    return time - this.#checkedAt < lag
  }

  /** Checks with the shield, or joins the call that is under way. Only the request that calls gets a session. */
  makeCurrent(
    shard: number | undefined,
    then: (session: Session) => void,
    arrivedAt = this.#world.clock.now,
  ): void {
    if (this.#waiting) {
      // A call that was already under way may have begun too long before this request.
      this.#waiting.push(() =>
        this.isCurrent(arrivedAt) ? then(undefined) : this.makeCurrent(shard, then, arrivedAt),
      )
      return
    }
    const home = this.#homeShard(shard)
    this.#begin()
    this.#waiting = [() => then(home)]
    this.#check(home)
  }

  /** A miss that was also a check has returned. Only a shield with a lease takes those, so it was current. */
  checkedWithMiss(askedAt: number): void {
    this.#absorb(askedAt)
    this.#startedAt = askedAt
    this.#share()
  }

  countHit(item: Item): void {
    const demand = this.#hits.get(item.id)
    if (demand) demand.count++
    else this.#hits.set(item.id, { id: item.id, count: 1, size: footprintOf(item) })
  }

  /** Makes sure that a request that has been answered is reported, even if no other follows it. */
  readonly served = (session?: Session): void => {
    const { clock, settings } = this.#world
    this.#hasCounts = true
    if (session) this.#report(session, true)
    if (clock.now < this.#plannedFor) return
    const interval = exchangeInterval(settings)
    this.#plannedFor = Math.max(this.#startedAt + interval, clock.now + interval / 10)
    clock.callAt(this.#plannedFor, this.#reportIfNeeded)
  }

  readonly #reportIfNeeded = (): void => {
    if (!this.#hasCounts) return
    if (this.#waiting) {
      this.#waiting.push(this.#reportIfNeeded)
      return
    }
    this.#begin()
    this.#report(this.#homeShard(undefined), false)
  }

  /** Shards take turns, unless the call is about one object. */
  #homeShard(shard: number | undefined): Shield {
    const world = this.#world
    return world.shield(this.#dataCentre.home, shard ?? this.#turn++ % world.settings.topology.shards)
  }

  #begin(): void {
    this.#startedAt = this.#world.clock.now
    this.#waiting = []
  }

  #end(): void {
    const waiting = this.#waiting ?? []
    this.#waiting = undefined
    this.#share()
    for (const then of waiting) then()
  }

  #absorb(checkedAt: number): void {
    this.#checkedAt = Math.max(this.#checkedAt, checkedAt)
  }

  #share(): void {
    this.#dataCentre.sharedCheckedAt = this.#checkedAt
  }

  #check(home: Shield): void {
    const askedAt = this.#world.clock.now
    const check = (reply: (ageMs: number) => void): void => {
      home.meter.called()
      home.replica.whenCurrent(reply)
    }
    this.#world.call(this.#dataCentre.toHome, home.meter, check, (ageMs) => {
      this.#absorb(askedAt - ageMs)
      this.#end()
    })
  }

  /** Counts go up; offers and a newer view come down. A call in an open session is not billed. */
  #report(home: Shield, isInSession: boolean): void {
    const { clock, origin, settings } = this.#world
    const askedAt = clock.now
    const hits = this.#hits.size > 0 ? [...this.#hits.values()] : undefined
    if (hits) this.#hits.clear()
    this.#hasCounts = false
    const take = (reply: (ageMs: number) => void): void => {
      if (!isInSession) home.meter.called()
      if (hits) home.receiveDemand(hits, 'reader')
      home.meter.changed()
      home.replica.whenCurrent(reply)
    }
    this.#world.call(this.#dataCentre.toHome, home.meter, take, (ageMs) => {
      this.#absorb(askedAt - ageMs)
      const limit = ALLOWANCES[settings.plan].offers
      const offered = home.pushes.offers.after(this.#offeredUpTo[home.shard] ?? 0, limit, clock.now)
      for (const { name: id, at } of origin.upTo(offered, limit, ({ name }) => name)) {
        this.#offeredUpTo[home.shard] = at
        this.#pull(id, home)
      }
      if (!isInSession) this.#end()
    })
  }
}
