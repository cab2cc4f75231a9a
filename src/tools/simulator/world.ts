import { shardOf } from '../../core/http/key.ts'
import type { Participant, Party, Ports } from '../../core/lookup/cooperation.ts'
import { nameOf } from '../../core/lookup/roster.ts'
import type { Limits } from '../../core/placement/placement.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { nodeNamed } from '../../core/settings/topology.ts'
import { Clock } from './clock.ts'
import { FlushTimer } from './flush-timer.ts'
import { BatchRate, Meter } from './meter.ts'
import { type Item, Origin } from './origin.ts'
import { DEFAULT_PLATFORM, type Platform, roundTrips, type Scenario } from './scenario.ts'
import type { Shield } from './shield.ts'
import { Tally } from './tally.ts'
import type { Workload } from './workload.ts'

/** The share of a moving average that its latest value has. */
const LATEST_SHARE = 1 / 8

interface Resident<Created extends Participant = Participant> {
  /** The node at which it runs. */
  node: string
  participant: Created
  timer: FlushTimer
  meter: Meter
}

/** What all the parts of one run share: time, the network, the origin and the counts. */
export class World {
  readonly scenario: Scenario
  readonly settings: Settings
  readonly platform: Platform
  readonly clock: Clock
  readonly tally = new Tally()
  readonly origin: Origin
  /** Each node's shards. */
  readonly shields = new Map<string, Shield[]>()
  readonly roundTrip: (from: string, to: string) => number
  readonly purgeLog: Meter
  /** One object in about so many is played. */
  readonly #every: number
  /** The mean weight of the objects that shields lately missed, which their messages are about. */
  #weight = 1
  /** The parties of each shard, which know nothing of the other shards. */
  readonly #residents: Map<Party, Resident>[]

  constructor(workload: Workload, scenario: Scenario, start: number) {
    const { topology, cooperation } = scenario.settings
    this.#every = workload.sample?.every ?? 1
    this.scenario = scenario
    const hintCacheSize = Math.ceil(cooperation.hintCacheSize / this.#every)
    this.settings = { ...scenario.settings, cooperation: { ...cooperation, hintCacheSize } }
    this.platform = scenario.platform ?? DEFAULT_PLATFORM
    this.clock = new Clock(start)
    this.origin = new Origin(workload, scenario, this.tally, (id) => shardOf(id, topology.shards))
    this.roundTrip = roundTrips(topology, scenario.links)
    this.purgeLog = new Meter(this.clock, this.tally, this.platform)
    this.#residents = Array.from({ length: topology.shards }, () => new Map())
  }

  shield(node: string, shard: number): Shield {
    const shield = this.shields.get(node)?.[shard]
    if (!shield) throw new Error(`the topology has no node ${JSON.stringify(node)}`)
    return shield
  }

  /** A bound on the number of objects, for as many as are played. */
  scaled({ held, unheld }: Limits): Limits {
    return { held: Math.ceil(held / this.#every), unheld: Math.ceil(unheld / this.#every) }
  }

  missed({ weight }: Item): void {
    this.#weight += (weight - this.#weight) * LATEST_SHARE
  }

  areNeighbours(a: string, b: string): boolean {
    return nodeNamed(this.settings.topology, a).cluster === nodeNamed(this.settings.topology, b).cluster
  }

  toOrigin(node: string): number {
    return this.roundTrip(node, this.settings.topology.root) + this.scenario.links.origin
  }

  /** Bills the checkpoints and alarms that have fallen due. */
  catchUp(): void {
    for (const residents of this.#residents) for (const { meter } of residents.values()) meter.catchUp()
  }

  /** Does `work` at the far end of a round trip. `object` is the Durable Object there, if it is one. */
  across<Result>(roundTrip: number, work: () => Result | Promise<Result>, object?: Meter): Promise<Result> {
    const { clock } = this
    return new Promise((resolve, reject) => {
      const reply = (result: Result): void =>
        clock.at(clock.now + (object?.holdReply() ?? 0) + roundTrip / 2, () => resolve(result))
      const start = (): void => {
        const result = work()
        if (result instanceof Promise) result.then(reply, reject)
        else reply(result)
      }
      clock.at(clock.now + roundTrip / 2, () => {
        const wait = object?.wake() ?? 0
        if (wait > 0) clock.at(clock.now + wait, start)
        else start()
      })
    })
  }

  /**
   * Like `across`, for work that resolves no promise. It is many times cheaper, and a sampled run makes the
   * checks and reports of all the traffic, millions of them.
   */
  call<Result>(
    roundTrip: number,
    object: Meter,
    work: (reply: (result: Result) => void) => void,
    done: (result: Result) => void,
  ): void {
    const { clock } = this
    const reply = (result: Result): void =>
      clock.callAt(clock.now + object.holdReply() + roundTrip / 2, () => done(result))
    clock.callAt(clock.now + roundTrip / 2, () => {
      const wait = object.wake()
      if (wait > 0) clock.callAt(clock.now + wait, () => work(reply))
      else work(reply)
    })
  }

  /** Puts a party of one shard on the network, at a node. */
  settle<Created extends Participant>(
    party: Party,
    { node, shard }: { node: string; shard: number },
    create: (name: string, ports: Ports) => Created,
  ): Resident<Created> {
    const { clock, tally } = this
    const residents = this.#residents[shard] as Map<Party, Resident>
    const rates = new Map<Party, BatchRate>()
    const participant = create(nameOf(party), {
      now: () => clock.now,
      count: (counter, amount = 1) => {
        const weight = counter.startsWith('cooperation_messages') ? 1 : this.#weight
        tally.lookup.set(counter, (tally.lookup.get(counter) ?? 0) + amount * weight)
      },
      send: (to, message, timeoutMs) => {
        const rate = rates.get(to) ?? new BatchRate()
        rates.set(to, rate)
        return this.#send(node, residents.get(to), message, timeoutMs, rate.sent(clock.now, this.#weight))
      },
    })
    const meter = new Meter(clock, tally, this.platform)
    const timer = new FlushTimer(clock, () => participant)
    const resident = { node, participant, timer, meter }
    residents.set(party, resident)
    timer.check()
    return resident
  }

  #send(
    from: string,
    to: Resident | undefined,
    message: Uint8Array,
    timeoutMs: number,
    calls: number,
  ): Promise<Uint8Array | undefined> {
    const { clock, tally } = this
    if (!to) return Promise.resolve(undefined)
    const oneWay = this.roundTrip(from, to.node) / 2
    const deadline = clock.now + timeoutMs
    tally.counts.messagesSent++
    tally.counts.messagesBilled += calls
    return new Promise((resolve) => {
      const deliver = async (): Promise<void> => {
        to.meter.called(calls)
        const answer = await to.participant.receive(message)
        to.meter.changed(calls)
        to.timer.check()
        const arrival = clock.now + to.meter.holdReply() + oneWay
        clock.at(Math.min(arrival, deadline), () => resolve(arrival <= deadline ? answer : undefined))
      }
      clock.at(clock.now + oneWay, () => {
        const wait = to.meter.wake()
        if (wait > 0) clock.at(clock.now + wait, () => void deliver())
        else void deliver()
      })
    })
  }
}
