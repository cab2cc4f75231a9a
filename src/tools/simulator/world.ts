import type { Participant, Party, Ports } from '../../core/lookup/cooperation.ts'
import { nameOf } from '../../core/lookup/roster.ts'
import type { Settings } from '../../core/settings/settings.ts'
import { nodeNamed } from '../../core/settings/topology.ts'
import { Clock } from './clock.ts'
import { FlushTimer } from './flush-timer.ts'
import { Origin } from './origin.ts'
import { roundTrips, type Scenario } from './scenario.ts'
import type { Shield } from './shield.ts'
import { Tally } from './tally.ts'
import type { Workload } from './workload.ts'

/** An object that is in use sets an alarm and writes a checkpoint about this often, at a row each. */
const UPKEEP_INTERVAL_MS = 5000
const ROWS_PER_UPKEEP = 2

interface Resident {
  /** The node at which it runs. */
  node: string
  participant: Participant
  timer: FlushTimer
}

/** What all the parts of one run share: time, the network, the origin and the counts. */
export class World {
  readonly scenario: Scenario
  readonly settings: Settings
  readonly clock: Clock
  readonly tally = new Tally()
  readonly origin: Origin
  readonly shields = new Map<string, Shield>()
  readonly roundTrip: (from: string, to: string) => number
  readonly #residents = new Map<Party, Resident>()
  readonly #activity = new Map<string, { second: number; upkeepAt: number }>()

  constructor(workload: Workload, scenario: Scenario, start: number) {
    this.scenario = scenario
    this.settings = scenario.settings
    this.clock = new Clock(start)
    this.origin = new Origin(workload, scenario, this.tally)
    this.roundTrip = roundTrips(scenario.settings.topology, scenario.links)
  }

  shield(node: string): Shield {
    const shield = this.shields.get(node)
    if (!shield) throw new Error(`the topology has no node ${JSON.stringify(node)}`)
    return shield
  }

  areNeighbours(a: string, b: string): boolean {
    return nodeNamed(this.settings.topology, a).cluster === nodeNamed(this.settings.topology, b).cluster
  }

  toOrigin(node: string): number {
    return this.roundTrip(node, this.settings.topology.root) + this.scenario.links.origin
  }

  /** Does `work` at the far end of a round trip. */
  async across<Result>(roundTrip: number, work: () => Result | Promise<Result>): Promise<Result> {
    await this.clock.wait(roundTrip / 2)
    const result = await work()
    await this.clock.wait(roundTrip / 2)
    return result
  }

  /** Counts what a call is billed for, as the objects do: a second with any call is a second awake. */
  called(object: Party | 'purge-log'): void {
    const { now } = this.clock
    const activity = this.#activity.get(object) ?? { second: Number.NaN, upkeepAt: -Infinity }
    this.#activity.set(object, activity)
    this.tally.add('durableRequests')
    if (activity.second !== Math.floor(now / 1000)) this.tally.add('awakeMs', 1000)
    activity.second = Math.floor(now / 1000)
    if (now < activity.upkeepAt || object === 'purge-log') return
    activity.upkeepAt = now + UPKEEP_INTERVAL_MS
    this.tally.add('durableRequests')
    this.tally.add('rowsWritten', ROWS_PER_UPKEEP)
  }

  /** Puts a party on the network, at a node. */
  settle<Created extends Participant>(
    party: Party,
    node: string,
    create: (name: string, ports: Ports) => Created,
  ): { participant: Created; timer: FlushTimer } {
    const participant = create(nameOf(party), {
      now: () => this.clock.now,
      count: (counter, amount) => this.tally.add(counter, amount),
      send: (to, message, timeoutMs) => this.#send(node, to, message, timeoutMs),
    })
    const timer = new FlushTimer(this.clock, () => participant)
    this.#residents.set(party, { node, participant, timer })
    timer.check()
    return { participant, timer }
  }

  #send(from: string, to: Party, message: Uint8Array, timeoutMs: number): Promise<Uint8Array | undefined> {
    const { clock } = this
    const resident = this.#residents.get(to)
    if (!resident) return Promise.resolve(undefined)
    const oneWay = this.roundTrip(from, resident.node) / 2
    const deadline = clock.now + timeoutMs
    return new Promise((resolve) => {
      const deliver = async (): Promise<void> => {
        this.called(to)
        const answer = await resident.participant.receive(message)
        resident.timer.check()
        const arrival = clock.now + oneWay
        clock.at(Math.min(arrival, deadline), () => resolve(arrival <= deadline ? answer : undefined))
      }
      clock.at(clock.now + oneWay, () => void deliver())
    })
  }
}
