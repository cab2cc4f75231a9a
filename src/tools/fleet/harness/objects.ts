import type { DurableObject } from 'cloudflare:workers'
import type { Env } from '../../../runtime/rpc/env.ts'
import { identity, isolate, peak, tick } from './isolate.ts'
import { harnessed, placeOfObject } from './namespaces.ts'

export type ObjectClass = new (state: DurableObjectState, env: Env) => DurableObject<Env>

function bytesOf(parameter: unknown): number {
  if (typeof parameter === 'string') return new TextEncoder().encode(parameter).length
  return ArrayBuffer.isView(parameter) ? parameter.byteLength : 8
}

function watch({ storage, id }: DurableObjectState): void {
  const { sql } = storage
  const [setAlarm, exec] = [storage.setAlarm.bind(storage), sql.exec.bind(sql)]
  storage.setAlarm = (time) => {
    tick('alarm')
    isolate.meter[`pending alarm ${id.name}`] = 1
    return setAlarm(Number(time) - isolate.conditions.clockOffset)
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
    return cursor
  }
}

/** One of the product's Durable Objects, with metered storage and a way to lose its memory. */
export function harnessedClass(Base: ObjectClass): ObjectClass {
  return class extends Base {
    constructor(state: DurableObjectState, env: Env) {
      watch(state)
      super(state, harnessed(env, placeOfObject(state.id.name ?? '') ?? identity.place))
    }

    override async alarm(): Promise<void> {
      isolate.meter[`pending alarm ${this.ctx.id.name}`] = 0
      await super.alarm?.()
    }

    crash(): void {
      this.ctx.abort('injected crash')
    }
  }
}
