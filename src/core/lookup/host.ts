import type { Settings } from '../settings/settings.ts'
import type { Participant, Party, Ports } from './cooperation.ts'
import { answerQuestion } from './questions.ts'
import { Roster, shapeOf } from './roster.ts'
import type { Context, Logic } from './scheme.ts'
import { packAnswer, UNWANTED, Wire } from './wire.ts'

const SAVED_FORMAT = 1

interface Saved {
  format: number
  shape: number
  state?: unknown
}

/** Runs one party's share of the scheme, and starts it afresh when the scheme or the nodes change. */
export abstract class Host<Running extends Logic> implements Participant {
  revision = 0
  protected settings: Settings
  protected context: Context
  protected logic: Running | undefined
  #shape: number

  constructor(self: Party, settings: Settings, ports: Ports) {
    this.settings = settings
    this.#shape = shapeOf(settings)
    this.context = this.#contextFor(self, ports)
  }

  protected abstract build(saved: unknown): Running | undefined

  configure(settings: Settings): void {
    this.settings = settings
    const shape = shapeOf(settings)
    if (shape === this.#shape) return
    this.#shape = shape
    this.context = this.#contextFor(this.context.self, this.context.ports)
    this.start()
    this.revision++
  }

  async receive(bytes: Uint8Array): Promise<Uint8Array> {
    const message = this.context.wire.open(bytes)
    if (message && !this.logic) this.start()
    if (!message || !this.logic) return packAnswer(UNWANTED)
    const { logic } = this
    const answer = logic.background?.answer(message) ?? (await answerQuestion(logic, message))
    return packAnswer(answer ?? UNWANTED)
  }

  dueAt(): number | undefined {
    return this.logic?.background?.dueAt()
  }

  async flush(): Promise<void> {
    await this.logic?.background?.flush()
  }

  save(): Saved {
    return { format: SAVED_FORMAT, shape: this.#shape, state: this.logic?.background?.save() }
  }

  protected start(state?: unknown): void {
    const { roster, self } = this.context
    const hasCompany = roster.names.length > 1 && roster.clusterOf(self) !== undefined
    this.logic = hasCompany ? this.build(state) : undefined
  }

  /** Takes up a checkpoint. One of another format or shape, or a damaged one, gives a fresh start. */
  protected resume(saved: unknown): void {
    const { format, shape, state } = (saved ?? {}) as Partial<Saved>
    try {
      this.start(format === SAVED_FORMAT && shape === this.#shape ? state : undefined)
    } catch {
      this.start()
    }
  }

  #contextFor(self: Party, ports: Ports): Context {
    const roster = new Roster(this.settings)
    const wire = new Wire(self, this.#shape, roster, ports)
    return { self, roster, ports, wire, settings: () => this.settings, touch: () => this.revision++ }
  }
}
