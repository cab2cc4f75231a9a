import { RpcTarget } from 'cloudflare:workers'
import type { Coordinates } from '../../../core/settings/topology.ts'
import { sleep } from '../../../core/util/async.ts'
import { matchesGlob } from '../../../core/util/glob.ts'
import type { Env } from '../../../runtime/rpc/env.ts'
import { dawdle, identity, isolate, peak, tick, travel } from './isolate.ts'
import { bindingOf, DEPTH, type Fault } from './protocol.ts'

const HANG_POLL_MS = 20
const LONGEST_HANG_MS = 60_000
const DEEPEST = 16

/** Calls that stand for others are metered and made to fail under those names. */
const KNOWN_AS: Record<string, string> = { serve: 'fetch', ask: 'fetch', check: 'exchange' }

type Methods = Record<string, (...args: unknown[]) => Promise<unknown>>

interface Lent extends Disposable {
  send(...args: unknown[]): Promise<unknown>
  ping(): Promise<void>
  release(): void
}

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

/** A shield's way back to the caller, behind the same distance. At an edge, faults for `edge/COLO` apply to it. */
class Callback extends RpcTarget implements Lent {
  readonly #inner: Lent
  readonly #from: Coordinates
  readonly #object: string

  constructor(inner: Lent, from: Coordinates, object: string) {
    super()
    this.#inner = inner
    this.#from = from
    this.#object = object
  }

  async send(...args: unknown[]): Promise<unknown> {
    await travel(this.#from, placeOfObject(this.#object))
    const reply = await this.#inner.send(...args)
    await this.ping()
    return reply
  }

  async ping(): Promise<void> {
    if (faultsFor(`edge/${identity.colo}`, 'send').length > 0) throw new Error('injected loss of an edge')
    await this.#inner.ping()
  }

  release(): void {
    this.#inner.release()
  }

  [Symbol.dispose](): void {
    this.#inner[Symbol.dispose]()
  }
}

function withDepth(object: string, method: string, args: unknown[], depth: number): unknown[] {
  if (!/^(shield|directory|purge-log)/.test(object)) return args
  if (method !== 'fetch') return [...args, { [DEPTH]: depth }]
  return [args[0], { ...(args[1] as RequestInit), headers: { [DEPTH]: `${depth}` } }]
}

/** The bindings as the product sees them: the real objects, behind distance, faults and a meter. */
export function harnessed(env: Env, from: Coordinates, depth = { latest: 0 }): Env {
  const stubOf = (object: string): Methods =>
    new Proxy<Methods>(
      {},
      {
        get:
          (_, method: string) =>
          async (...args: unknown[]) => {
            const [name, next] = [KNOWN_AS[method] ?? method, depth.latest + 1]
            tick(`call ${object} ${name}`)
            peak('depth', next)
            if (next > DEEPEST) throw new Error('Subrequest depth limit exceeded')
            const sent = args.map((each) =>
              each instanceof RpcTarget ? new Callback(each as Lent & RpcTarget, from, object) : each,
            )
            return call(from, object, name, () =>
              realStub(env, object)[method]?.(...withDepth(object, method, sent, next)),
            )
          },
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
