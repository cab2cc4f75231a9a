import type { DurableObject } from 'cloudflare:workers'
import { sleep } from '../../../core/util/async.ts'
import type { Env } from '../../../runtime/rpc/env.ts'
import { identity, isolate, peak, tick } from './isolate.ts'
import { harnessed, placeOfObject } from './namespaces.ts'

export type ObjectClass = new (state: DurableObjectState, env: Env) => DurableObject<Env>

function bytesOf(parameter: unknown): number {
  if (typeof parameter === 'string') return new TextEncoder().encode(parameter).length
  return ArrayBuffer.isView(parameter) ? parameter.byteLength : 8
}

/** Meters an object's storage, and tells `wrote` of each write that its replies would have to wait for. */
function watch({ storage, id }: DurableObjectState, wrote: () => void): void {
  const { sql } = storage
  const [setAlarm, exec] = [storage.setAlarm.bind(storage), sql.exec.bind(sql)]
  storage.setAlarm = (time, options) => {
    if (!options?.allowUnconfirmed) wrote()
    tick('alarm')
    isolate.meter[`pending alarm ${id.name}`] = 1
    return setAlarm(Number(time) - isolate.clockOffset, options)
  }
  sql.exec = <Row extends Record<string, SqlStorageValue>>(query: string, ...parameters: unknown[]) => {
    peak('sql parameters', parameters.length)
    peak('sql statement bytes', query.length)
    peak(
      'sql row bytes',
      parameters.reduce((sum: number, parameter) => sum + bytesOf(parameter), 0),
    )
    const cursor = exec<Row>(query, ...parameters)
    tick('sql rows written', cursor.rowsWritten)
    if (cursor.rowsWritten > 0) wrote()
    return cursor
  }
}

type Method = (...args: unknown[]) => unknown

/** One of the product's Durable Objects, with metered storage, the platform's waits and a way to lose its memory. */
export function harnessedClass(Base: ObjectClass): ObjectClass {
  const confirmedAt = new WeakMap<DurableObjectState, number>()
  class Harnessed extends Base {
    constructor(state: DurableObjectState, env: Env) {
      watch(state, () => confirmedAt.set(state, Date.now() + isolate.conditions.confirmMs))
      super(state, harnessed(env, placeOfObject(state.id.name ?? '') ?? identity.place))
      tick('wake')
      const { wakeMs } = isolate.conditions
      if (wakeMs > 0) void state.blockConcurrencyWhile(() => sleep(wakeMs))
    }

    override async alarm(): Promise<void> {
      isolate.meter[`pending alarm ${this.ctx.id.name}`] = 0
      tick('alarm run')
      await super.alarm?.()
    }

    crash(): void {
      this.ctx.abort('injected crash')
    }

    static {
      const methods = Object.getOwnPropertyNames(Base.prototype).filter(
        (name) => !['constructor', 'alarm'].includes(name),
      )
      for (const name of methods) {
        const method: Method = Reflect.get(Base.prototype, name)
        Reflect.set(Harnessed.prototype, name, async function (this: Harnessed, ...args: unknown[]) {
          const result = await method.apply(this, args)
          const wait = isolate.conditions.confirmMs > 0 ? (confirmedAt.get(this.ctx) ?? 0) - Date.now() : 0
          if (wait > 0) tick(`held for a write ${name}`)
          if (wait > 0) await sleep(wait)
          return result
        })
      }
    }
  }
  return Harnessed
}
