import type { Cooperator, Participant, Party, Plan, Ports } from '../../../src/core/lookup/cooperation.ts'
import { createCooperator } from '../../../src/core/lookup/cooperator.ts'
import { createDirectory } from '../../../src/core/lookup/directory.ts'
import { directoryOf, isShield, nameOf, shieldOf } from '../../../src/core/lookup/roster.ts'
import { mergePatch, type Table } from '../../../src/core/settings/overrides.ts'
import { parseSettings, type Settings } from '../../../src/core/settings/settings.ts'
import { clustersOf, namesOf } from '../../../src/core/settings/topology.ts'
import { pack, unpack } from '../../../src/core/util/pack.ts'
import { type Random, seededRandom } from '../../../src/core/util/random.ts'
import { Clock } from '../../../src/tools/simulator/clock.ts'
import { FlushTimer } from '../../../src/tools/simulator/flush-timer.ts'

export const START = Date.UTC(2026, 0, 1)
export const FAR_FUTURE = START + 365 * 86_400_000
const ONE_WAY_MS = 100

export function settingsWith(patch: Table): Settings {
  return parseSettings(mergePatch({ origin: 'https://origin.test' }, patch))
}

/** All the parties of one shard, in virtual time, with messages that can be lost, repeated and late. */
export class Network {
  readonly clock = new Clock(START)
  readonly dead = new Set<Party>()
  readonly counters = new Map<string, number>()
  readonly sent: { from: Party; to: Party; message: Uint8Array }[] = []
  readonly holdings = new Map<string, Map<number, number>>()
  readonly random: Random
  /** The chance of each kind of fault, for each message. */
  faultRate = 0
  settings: Settings
  readonly #patch: Table
  readonly #parties = new Map<Party, Participant>()
  readonly #timers = new Map<Party, FlushTimer>()
  readonly #checkpoints = new Map<Party, Uint8Array>()

  constructor(patch: Table, seed = 1) {
    this.#patch = patch
    this.settings = settingsWith(patch)
    this.random = seededRandom(seed)
    for (const node of this.nodes) this.holdings.set(node, new Map())
    for (const party of this.parties) {
      this.#timers.set(party, new FlushTimer(this.clock, () => this.party(party)))
      this.restart(party)
    }
  }

  get nodes(): string[] {
    return namesOf(this.settings.topology.nodes)
  }

  get parties(): Party[] {
    return [...this.nodes.map(shieldOf), ...clustersOf(this.settings.topology).map(directoryOf)]
  }

  party(party: Party): Participant {
    return this.#parties.get(party) as Participant
  }

  shield(node: string): Cooperator {
    return this.party(shieldOf(node)) as Cooperator
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[Math.floor(this.random() * items.length)] as Item
  }

  store(node: string, id: number, expiresAt = FAR_FUTURE): void {
    this.holdings.get(node)?.set(id, expiresAt)
    this.shield(node).changed(id, expiresAt)
    this.#timers.get(shieldOf(node))?.check()
  }

  evict(node: string, id: number): void {
    this.holdings.get(node)?.delete(id)
    this.shield(node).changed(id, undefined)
    this.#timers.get(shieldOf(node))?.check()
  }

  pass(ms: number): Promise<void> {
    return this.clock.run(this.clock.now + ms)
  }

  /** Runs time only as far as the plan needs. */
  async plan(
    node: string,
    id: number,
    role: 'home' | 'parent' | 'redirected' = 'home',
    asker?: string,
  ): Promise<Plan> {
    let done = false
    const plan = this.shield(node)
      .missed(id, role, asker)
      .finally(() => {
        done = true
      })
    await this.pass(0)
    while (!done) await this.pass(10)
    return plan
  }

  /** The parties that `action` made anybody send to. */
  async contacted(action: () => Promise<unknown>): Promise<Party[]> {
    const before = this.sent.length
    await action()
    return this.sent.slice(before).map(({ to }) => to)
  }

  busy(): Party[] {
    return this.parties.filter((party) => this.party(party).dueAt() !== undefined)
  }

  configure(patch: Table, parties = this.parties): void {
    this.settings = settingsWith(mergePatch(this.#patch, patch))
    for (const party of parties) {
      this.party(party).configure(this.settings)
      this.#timers.get(party)?.check()
    }
  }

  checkpoint(party: Party): void {
    this.#checkpoints.set(party, pack(this.party(party).save()))
  }

  forget(party: Party): void {
    this.#checkpoints.delete(party)
  }

  restart(party: Party, saved = this.#saved(party)): void {
    const name = nameOf(party)
    const held = this.holdings.get(name) ?? new Map<number, number>()
    let participant: Participant | undefined
    const ports: Ports = {
      now: () => this.clock.now,
      count: (counter, amount) => this.counters.set(counter, (this.counters.get(counter) ?? 0) + amount),
      send: async (to, message, timeoutMs) =>
        participant === this.party(party) ? this.#send(party, to, message, timeoutMs) : undefined,
    }
    const holdings = { expiryOf: (id: number) => held.get(id), entries: () => held }
    participant = isShield(party)
      ? createCooperator(name, this.settings, ports, holdings, saved)
      : createDirectory(name, this.settings, ports, saved)
    this.#parties.set(party, participant)
    this.#timers.get(party)?.check()
  }

  #saved(party: Party): unknown {
    const bytes = this.#checkpoints.get(party)
    return bytes && unpack(bytes)
  }

  #send(from: Party, to: Party, message: Uint8Array, timeoutMs: number): Promise<Uint8Array | undefined> {
    const fault = (): boolean => this.random() < this.faultRate
    this.sent.push({ from, to, message })
    return new Promise((resolve) => {
      this.clock.at(this.clock.now + timeoutMs, () => resolve(undefined))
      const deliver = async (): Promise<void> => {
        await this.clock.wait(fault() ? this.random() * 20_000 : ONE_WAY_MS)
        if (this.dead.has(to) || this.dead.has(from) || fault()) return
        const answer = await this.party(to).receive(message)
        this.#timers.get(to)?.check()
        await this.clock.wait(ONE_WAY_MS)
        if (!fault()) resolve(answer)
      }
      void deliver()
      if (fault()) void deliver()
    })
  }
}

/** A network whose parties have all met. Every peer is worth asking unless `patch` says otherwise. */
export async function started(patch: Table = {}, seed = 1): Promise<Network> {
  const network = new Network({ 'cooperation.originCost': '1s', ...patch }, seed)
  await network.pass(10_000)
  return network
}
