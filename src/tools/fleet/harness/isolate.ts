import { env } from 'cloudflare:workers'
import { type Coordinates, roundTripBetween } from '../../../core/settings/topology.ts'
import { sleep } from '../../../core/util/async.ts'
import { hashName } from '../../../core/util/hash.ts'
import { seededRandom } from '../../../core/util/random.ts'
import { CALM, type Conditions, type Identity, type Meter } from './protocol.ts'

/** The mean delay is then a sixteenth of the longest, as on a busy machine that stalls now and then. */
const JITTER_SKEW = 15

export const identity = (env as { FLEET: Identity }).FLEET

/** The switches of this isolate, and what it has counted. */
export const isolate = {
  conditions: CALM,
  random: seededRandom(CALM.seed),
  meter: {} as Meter,
  clockOffset: 0,
}

export function setConditions(conditions: Conditions): void {
  if (conditions.seed !== isolate.conditions.seed) {
    isolate.random = seededRandom(conditions.seed + hashName(JSON.stringify(identity.place)))
  }
  isolate.conditions = conditions
  isolate.clockOffset = conditions.clockOffset + (conditions.skews[identity.name] ?? 0)
}

export function tick(name: string, times = 1): void {
  isolate.meter[name] = (isolate.meter[name] ?? 0) + times
}

export function peak(name: string, value: number): void {
  isolate.meter[`most ${name}`] = Math.max(isolate.meter[`most ${name}`] ?? 0, value)
}

export async function travel(from: Coordinates, to: Coordinates | undefined): Promise<void> {
  if (isolate.conditions.distance && to) await sleep(roundTripBetween(from, to))
}

export async function dawdle(): Promise<void> {
  const { jitter } = isolate.conditions
  const ms = jitter > 0 ? Math.floor(jitter * isolate.random() ** JITTER_SKEW) : 0
  if (ms > 0) await sleep(ms)
}

export function patchClockAndFetch(): void {
  const [realNow, realFetch] = [Date.now, globalThis.fetch]
  Date.now = () => realNow() + isolate.clockOffset
  globalThis.fetch = async (input, init) => {
    tick('fetch')
    await travel(identity.place, identity.places['the origin'])
    return realFetch(input, init)
  }
}
