import type { Miniflare } from 'miniflare'
import { messageOf } from '../../core/util/errors.ts'
import { CALM, type Command, type Conditions, type Fault, type Meter } from './harness/protocol.ts'
import { homeOfObject } from './layout.ts'

/** The runtime closes idle connections, and a command that raced with that would be lost. */
const ONE_USE = { connection: 'close' }

/** The switches of a local fleet. A deployed Worker has none of them. */
export class Controls {
  readonly #miniflare: Miniflare
  #conditions = CALM

  constructor(miniflare: Miniflare) {
    this.#miniflare = miniflare
  }

  /** The time inside the fleet. */
  now(): number {
    return Date.now() + this.#conditions.clockOffset
  }

  /** Moves every clock forward. Timers and alarms that are already set keep to real time. */
  advance(ms: number): Promise<void> {
    return this.set({ clockOffset: this.#conditions.clockOffset + ms })
  }

  async set(changes: Partial<Conditions>): Promise<void> {
    this.#conditions = { ...this.#conditions, ...changes }
    await this.#send({ kind: 'set', conditions: this.#conditions })
  }

  /** Replaces the faults in force; with none, lifts them all. */
  inject(...faults: Fault[]): Promise<void> {
    return this.set({ faults })
  }

  /** Empties the Cache API of one data centre, or of all. */
  async evict(colo?: string): Promise<void> {
    await this.#send({ kind: 'evict', colo })
  }

  /** Makes one edge, or all, forget what its isolate had in memory. */
  async restartEdge(colo?: string): Promise<void> {
    await this.#send({ kind: 'restart-edge', colo })
  }

  /** Resets `shield/NODE/SHARD`, `directory/CLUSTER/SHARD` or `purge-log` at once, breaking its calls. */
  async crash(object: string): Promise<void> {
    await this.#send({ kind: 'crash', object })
  }

  /** Unloads an object once it is idle, as the platform does. */
  async unload(object: string): Promise<void> {
    try {
      await this.#miniflare.unsafeEvictDurableObject(...homeOfObject(object), { name: object })
    } catch (error) {
      // The runtime unloads idle objects too, and may have been first.
      if (!messageOf(error).includes('not currently running')) throw error
    }
  }

  /** What each isolate has done so far, by its name: `edge_AMS`, `node_weur`, `central`. */
  meters(): Promise<Record<string, Meter>> {
    return this.#send({ kind: 'read-meter' })
  }

  /** Runs the Worker's `scheduled` handler to its end. */
  async cron(): Promise<void> {
    const response = await fetch(new URL('/cdn-cgi/local/scheduled', await this.#miniflare.ready), {
      headers: ONE_USE,
    })
    const outcome = await response.text()
    if (!response.ok) throw new Error(`the scheduled handler failed: ${outcome}`)
  }

  async #send(command: Command): Promise<Record<string, Meter>> {
    const init = {
      method: 'POST',
      headers: { ...ONE_USE, 'content-type': 'application/json' },
      body: JSON.stringify(command),
    }
    const response = await fetch(await this.#miniflare.ready, init)
    if (!response.ok) throw new Error(`the fleet refused a command: ${await response.text()}`)
    return (await response.json()) as Record<string, Meter>
  }
}
