import { type LogLimits, PurgeLog } from '../../core/purge/log.ts'
import { longestPurgeLag, mergePatch, usableOverrides } from '../../core/settings/overrides.ts'
import { levelOf, SAVING_LAG_MS, type Saving } from '../../core/settings/quota.ts'
import { parseSettings, type Settings } from '../../core/settings/settings.ts'
import { type Cursor, type LogUpdate, type Overrides, PROTOCOL } from './api.ts'
import { Depth } from './depth.ts'
import { withIncluded } from './included.ts'

/** What one isolate or object knows of the purge log and the settings, and how recently it knew it. */
export class View {
  readonly log: PurgeLog
  readonly depth = new Depth()
  /** No edge follows a longer `purgeLag` than this, whichever rules it has. */
  readonly ruleLag: number
  readonly #file: unknown
  #settings: Settings
  #overrides: Overrides = { version: 0, patch: {} }
  #checkedAt = Number.NEGATIVE_INFINITY
  /** A shield's view is current until then without a read, since the log pushes every change. */
  leasedUntil = 0
  saving: Saving | undefined
  onSettings: ((settings: Settings) => void) | undefined

  /** Throws a `SettingsError` if the settings of the file are wrong. */
  constructor(variable: unknown, limits: LogLimits, overrides?: Overrides) {
    this.log = new PurgeLog(limits)
    this.#file = withIncluded(variable)
    this.#settings = parseSettings(this.#file)
    this.ruleLag = longestPurgeLag(this.#settings)
    if (overrides) this.override(overrides)
  }

  get settings(): Settings {
    return this.#settings
  }

  get overrides(): Overrides {
    return this.#overrides
  }

  get cursor(): Cursor {
    return {
      protocol: PROTOCOL,
      seq: this.log.seq,
      settingsVersion: this.#overrides.version,
      depth: this.depth.next,
    }
  }

  isYoungerThan(ms: number, now: number): boolean {
    return now - this.#currentAt(now) < ms
  }

  get savingLevel(): number {
    return this.saving ? levelOf(this.saving, this.#settings, Date.now()) : 0
  }

  get maxLag(): number {
    const { maxLag, whenUnreachable } = this.#settings.purge
    return this.savingLevel === 2 && whenUnreachable === 'serve' ? Math.max(maxLag, SAVING_LAG_MS) : maxLag
  }

  isBehind(other: Cursor): boolean {
    return this.log.seq < other.seq || this.#overrides.version < other.settingsVersion
  }

  /** Ages are added up from the moment of asking, so no two clocks are ever compared. */
  absorb(update: LogUpdate, askedAt: number): void {
    this.log.absorb(update.purges)
    if (update.overrides) this.override(update.overrides)
    if (update.saving && update.saving.until >= (this.saving?.until ?? 0)) this.saving = update.saving
    if (update.age !== undefined) this.#checkedAt = Math.max(this.#checkedAt, askedAt - update.age)
  }

  updateFor(cursor: Cursor, limits: LogLimits, arrivedAt: number): LogUpdate {
    const currentAt = this.#currentAt(arrivedAt)
    return {
      saving: this.savingLevel > 0 ? this.saving : undefined,
      purges: this.log.since(cursor.seq, limits),
      age: Number.isFinite(currentAt) ? Math.max(0, arrivedAt - currentAt) : undefined,
      overrides: cursor.settingsVersion < this.#overrides.version ? this.#overrides : undefined,
    }
  }

  override(overrides: Overrides): void {
    if (overrides.version <= this.#overrides.version) return
    this.#overrides = overrides
    const { patch, ignored } = usableOverrides(this.#file, overrides.patch)
    for (const fault of ignored) console.error(`shoal: a run-time setting is ignored: ${fault}`)
    this.#settings = parseSettings(mergePatch(this.#file, patch))
    this.onSettings?.(this.#settings)
  }

  /** The latest time up to `now` at which the view is known to have been current. */
  #currentAt(now: number): number {
    return this.leasedUntil > 0 ? Math.max(this.#checkedAt, Math.min(now, this.leasedUntil)) : this.#checkedAt
  }
}
