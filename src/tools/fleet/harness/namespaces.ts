import type { Coordinates } from '../../../core/settings/topology.ts'
import { sleep } from '../../../core/util/async.ts'
import { matchesGlob } from '../../../core/util/glob.ts'
import type { Env } from '../../../runtime/rpc/env.ts'
import { dawdle, identity, isolate, tick, travel } from './isolate.ts'
import { bindingOf, type Fault } from './protocol.ts'

const HANG_POLL_MS = 20
const LONGEST_HANG_MS = 60_000

/** An idle edge's calls, under the names of the calls that they stand for. */
const KNOWN_AS: Record<string, string> = { serve: 'fetch', check: 'exchange' }

type Methods = Record<string, (...args: unknown[]) => Promise<unknown>>

function faultsFor(object: string, method: string): Fault[] {
  return isolate.conditions.faults.filter(
    ({ objects, methods }) => matchesGlob(objects, object) && (methods?.includes(method) ?? true),
  )
}

async function hang(object: string, method: string): Promise<void> {
  for (
    let waited = 0;
    faultsFor(object, method).some(({ mode }) => mode === 'hang');
    waited += HANG_POLL_MS
  ) {
    if (waited > LONGEST_HANG_MS) throw new Error('injected hang')
    await sleep(HANG_POLL_MS)
  }
}

export function placeOfObject(object: string): Coordinates | undefined {
  return identity.places[object.replace(/\/\d+$/, '')] ?? identity.places['the origin']
}

async function call(
  from: Coordinates,
  object: string,
  method: string,
  send: () => unknown,
): Promise<unknown> {
  tick(`call ${object} ${method}`)
  const fault = faultsFor(object, method).find(({ share = 1 }) => isolate.random() < share)
  await travel(from, placeOfObject(object))
  if (fault?.mode === 'fail') throw Object.assign(new Error('injected failure'), { retryable: true })
  if (fault?.mode === 'overload') throw Object.assign(new Error('injected overload'), { overloaded: true })
  if (fault?.mode === 'hang') await hang(object, method)
  if (fault?.mode === 'slow') await sleep(fault.ms ?? 1000)
  await dawdle()
  const result = await send()
  await dawdle()
  if (fault?.mode === 'lose-reply') throw new Error('injected loss of a reply')
  return result
}

/** Each node's shields have an isolate of their own, as they would have a machine of their own. */
export function realStub(env: Env, object: string): Methods {
  const [kind, node = ''] = object.split('/')
  const others = { directory: env.SHOAL_DIRECTORY, 'purge-log': env.SHOAL_PURGE_LOG }
  const namespace: DurableObjectNamespace =
    kind === 'shield'
      ? Reflect.get(env, bindingOf('SHIELD', node))
      : (Reflect.get(others, kind ?? '') ?? env.SHOAL_CONTROL)
  return namespace.getByName(object) as unknown as Methods
}

/** The bindings as the product sees them: the real objects, behind distance, faults and a meter. */
export function harnessed(env: Env, from: Coordinates): Env {
  const stubOf = (object: string): Methods =>
    new Proxy<Methods>(
      {},
      {
        get:
          (_, method: string) =>
          (...args: unknown[]) =>
            call(from, object, KNOWN_AS[method] ?? method, () => realStub(env, object)[method]?.(...args)),
      },
    )
  const namespace = { idFromName: (name: string) => name, get: stubOf } as unknown as DurableObjectNamespace
  return {
    ...env,
    SHOAL_SHIELD: namespace,
    SHOAL_DIRECTORY: namespace,
    SHOAL_PURGE_LOG: namespace,
    SHOAL_CONTROL: namespace,
  }
}
