import { createDurable, proxyDurable } from 'itty-durable'
import {
  checkOverrides,
  checkRunTimeNames,
  mergePatch,
  type Table,
  usableOverrides,
} from '../../core/settings/overrides.ts'
import { SettingsError } from '../../core/settings/settings.ts'
import { asciiJson } from '../../core/util/bytes.ts'
import type { Overrides } from '../rpc/api.ts'
import type { Env } from '../rpc/env.ts'
import { withIncluded } from '../rpc/included.ts'

// itty-durable is loosely typed, so this is the only module that touches it.

const CONTROL_FORMAT = 1
/** itty-durable passes arguments in a header, and every new isolate is sent the whole document. */
export const MAX_OVERRIDES_BYTES = 24 * 1024

export type Change = { overrides: Overrides } | { refused: string }

interface Calls {
  read(): Promise<Overrides>
  change(patchJson: string): Promise<Change>
}

const IttyDurable = createDurable() as unknown as new (
  state: DurableObjectState,
  env: object,
) => { state: { env: { file?: unknown } }; persist(): Promise<void> }

/** Holds the settings changed at run time. Its fields are what itty-durable stores. */
export class Control extends IttyDurable {
  format = CONTROL_FORMAT
  overrides: Overrides = { version: 0, patch: {} }

  constructor(state: DurableObjectState, env: Env) {
    // itty-durable would wrap every binding, and take a service binding for a namespace.
    super(state, { file: withIncluded(env.SHOAL) })
  }

  read(): Overrides {
    return this.overrides
  }

  async change(patchJson: string): Promise<Change> {
    try {
      const given = JSON.parse(patchJson) as Table
      checkRunTimeNames(given)
      const patch = mergePatch(this.overrides.patch, given)
      // An override that a deploy has outdated must not block a change to another.
      const { file } = this.state.env
      checkOverrides(file, mergePatch(usableOverrides(file, this.overrides.patch).patch, given))
      if (asciiJson(patch).length > MAX_OVERRIDES_BYTES) {
        return { refused: `run-time settings may take ${MAX_OVERRIDES_BYTES} bytes in all` }
      }
      // Starting from the time keeps versions rising even if this object's storage is ever reset.
      this.overrides = { version: Math.max(this.overrides.version + 1, Date.now()), patch }
    } catch (error) {
      if (error instanceof SettingsError) return { refused: error.message }
      throw error
    }
    const { overrides } = this
    await this.persist()
    return { overrides }
  }
}

function controlOf(env: Env): Calls {
  return proxyDurable(env.SHOAL_CONTROL, { name: 'SHOAL_CONTROL', parse: true }).get('control') as Calls
}

export function readOverrides(env: Env): Promise<Overrides> {
  return controlOf(env).read()
}

/** Applies a merge patch, whole or not at all. `null` gives a setting back to the file. */
export function changeOverrides(env: Env, patch: Table): Promise<Change> {
  return controlOf(env).change(asciiJson(patch))
}
