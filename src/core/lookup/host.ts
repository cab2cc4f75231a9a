import type { Settings } from '../settings/settings.ts'
import type { Participant, Party, Ports } from './cooperation.ts'
import { answerQuery } from './queries.ts'
import { configHashOf, Roster } from './roster.ts'
import type { Context, Logic } from './scheme.ts'
import { packAnswer, UNWANTED, Wire } from './wire.ts'

const SAVED_FORMAT = 1

interface Saved {
  format: number
  /** From `configHashOf`. */
  shape: number
  state?: unknown
}

/** Runs one party's side of the scheme, and resets it when the scheme or the nodes change. */
export abstract class Host<Running extends Logic> implements Participant {
  revision = 0
  protected settings: Settings
  protected context: Context
  protected logic: Running | undefined
  #configHash: number

  constructor(self: Party, settings: Settings, ports: Ports) {
    this.settings = settings
    this.#configHash = configHashOf(settings)
    this.context = this.#contextFor(self, ports)
  }

  protected abstract build(saved: unknown): Running | undefined

  configure(settings: Settings): void {
    this.settings = settings
    const configHash = configHashOf(settings)
    if (configHash === this.#configHash) return
    this.#configHash = configHash
    this.context = this.#contextFor(this.context.self, this.context.ports)
    this.start()
    this.revision++
  }

  async receive(bytes: Uint8Array): Promise<Uint8Array> {
    const message = this.context.wire.open(bytes)
    if (message && !this.logic) this.start()
    if (!message || !this.logic) return packAnswer(UNWANTED)
    const { logic } = this
    const answer = logic.background?.answer(message) ?? (await answerQuery(logic, message))
    return packAnswer(answer ?? UNWANTED)
  }

  dueAt(): number | undefined {
    return this.logic?.background?.dueAt()
  }

  async flush(): Promise<void> {
    await this.logic?.background?.flush()
  }

  save(): Saved {
    return { format: SAVED_FORMAT, shape: this.#configHash, state: this.logic?.background?.save() }
  }

  protected start(state?: unknown): void {
    const { roster, self } = this.context
    const hasPeers = roster.names.length > 1 && roster.clusterOf(self) !== undefined
    this.logic = hasPeers ? this.build(state) : undefined
  }

  /** Restores a checkpoint. Starts empty if it is damaged, or from another format or configuration. */
  protected resume(saved: unknown): void {
    const { format, shape, state } = (saved ?? {}) as Partial<Saved>
    try {
      this.start(format === SAVED_FORMAT && shape === this.#configHash ? state : undefined)
    } catch {
      this.start()
    }
  }

  #contextFor(self: Party, ports: Ports): Context {
    const roster = new Roster(this.settings)
    const wire = new Wire(self, this.#configHash, roster, ports)
    return { self, roster, ports, wire, settings: () => this.settings, touch: () => this.revision++ }
  }
}
