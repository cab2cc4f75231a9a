import { type Body, metered } from '../../core/body/body.ts'
import type { Copy } from '../../core/http/copy.ts'
import { within } from '../../core/util/async.ts'
import type { Reply } from './request.ts'

/** The fetch may hang, or its request be ended by the runtime, so nobody waits for it longer. */
const JOINABLE_MS = 10_000
/** A body that keeps arriving may be joined for longer, but a trickle must not hold every reader for good. */
const JOINABLE_WHILE_MOVING_MS = 60_000
const SWEEP_ABOVE = 1024

/** What the requests that waited for a fetch get from it. It holds no stream of the leader's. */
export type Landing =
  /** `open` gives undefined if the body cannot be had. */
  | { kind: 'shared'; copy: Copy; open(): Promise<Body | undefined> }
  | Extract<Reply, { kind: 'failure' | 'pass' | 'redirect' }>
  | { kind: 'retry' }

export interface Flight {
  /** The position in the purge log when the fetch began. */
  readonly seq: number
  readonly startedAt: number
  /** When it began, or last brought bytes of its body. */
  movedAt: number
  landed: boolean
  readonly landing: PromiseWithResolvers<Landing>
}

export function land(flight: Flight, landing: Landing): void {
  flight.landed = true
  flight.landing.resolve(landing)
}

/** The flight's body, whose progress keeps the flight open to joiners. */
export function carried(flight: Flight, body: Body): Body {
  if (body instanceof Uint8Array) return body
  return metered(body, () => {
    flight.movedAt = Date.now()
  })
}

export async function landingOf(flight: Flight, now: number): Promise<Landing> {
  return (await within(flight.startedAt + JOINABLE_MS - now, flight.landing.promise)) ?? { kind: 'retry' }
}

/** Fetches under way, from the request until the store has the body. */
export class Flights {
  readonly #flights = new Map<string, Flight>()

  find(name: string, now: number): Flight | undefined {
    const flight = this.#flights.get(name)
    if (!flight || now - flight.movedAt >= JOINABLE_MS) return undefined
    return now - flight.startedAt < JOINABLE_WHILE_MOVING_MS ? flight : undefined
  }

  /** A flight with no name is one that nobody may join. */
  start(name: string | undefined, seq: number, now: number): Flight {
    if (this.#flights.size > SWEEP_ABOVE) {
      for (const other of this.#flights.keys()) if (!this.find(other, now)) this.#flights.delete(other)
    }
    const flight = {
      seq,
      startedAt: now,
      movedAt: now,
      landed: false,
      landing: Promise.withResolvers<Landing>(),
    }
    if (name !== undefined) this.#flights.set(name, flight)
    return flight
  }

  end(name: string | undefined, flight: Flight): void {
    if (name !== undefined && this.#flights.get(name) === flight) this.#flights.delete(name)
    land(flight, { kind: 'retry' })
  }
}
