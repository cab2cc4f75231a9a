import * as v from 'valibot'
import { Breakers } from '../util/breaker.ts'
import type { Party } from './cooperation.ts'
import type { Context, Logic } from './scheme.ts'
import type { Message } from './wire.ts'

const query = v.tuple([v.pipe(v.number(), v.safeInteger()), v.string()])
/** The node with a copy, or nothing. */
const reply = v.array(v.string())

export async function answerQuery(logic: Logic, { kind, body }: Message): Promise<string[] | undefined> {
  if ((kind !== 'locate' && kind !== 'relay') || !logic[kind] || !v.is(query, body)) return undefined
  const holder = await logic[kind](...body)
  return holder === undefined ? [] : [holder]
}

/** Asks other parties where an object is. A request is waiting, so a party that keeps failing is skipped. */
export class QueryClient {
  readonly #context: Context
  readonly #breakers = new Breakers()

  constructor(context: Context) {
    this.#context = context
  }

  async ask(party: Party, kind: 'locate' | 'relay', id: number, asker: string): Promise<string | undefined> {
    const { wire, ports, settings } = this.#context
    if (!this.#breakers.admits(party, ports.now())) return undefined
    // A master that relays sends queries of its own, so it needs time for those to time out first.
    const timeout = settings().cooperation.queryTimeout * (kind === 'relay' ? 2 : 1)
    const answer = await wire.ask(party, kind, [id, asker], timeout)
    if (answer === undefined) this.#breakers.failed(party, ports.now())
    else this.#breakers.succeeded(party)
    return v.is(reply, answer) ? answer[0] : undefined
  }

  /** Asks all at once. Gives the first holder that `suffices`, or else all that were named. */
  poll(
    parties: readonly Party[],
    id: number,
    asker: string,
    suffices: (holder: string) => boolean = () => true,
  ): Promise<string[]> {
    return new Promise((resolve) => {
      const named: string[] = []
      const askOne = async (party: Party): Promise<void> => {
        const holder = await this.ask(party, 'locate', id, asker)
        if (holder === undefined) return
        if (suffices(holder)) resolve([holder])
        else named.push(holder)
      }
      void Promise.all(parties.map(askOne)).then(() => resolve(named))
    })
  }
}
