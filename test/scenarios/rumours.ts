import { setTimeout as sleep } from 'node:timers/promises'
import { range } from '../support/dice.ts'
import { shieldsOf } from '../support/fleet.ts'
import { cacheable } from '../support/origin.ts'

const PROBES = 10

/** New objects, fetched through one edge. The body of each is its path. */
export async function stock(site, colo, count = PROBES) {
  const paths = range(count).map(() => site.origin.serve((request) => cacheable(request.url)))
  await Promise.all(paths.map((path) => site.get(path, { colo })))
  return paths
}

/** Gives the first result of `probe`. A probe uses its objects up, so the pauses between them grow. */
export async function probed(probe) {
  for (const attempt of range(PROBES)) {
    await sleep(120 * 1.7 ** attempt)
    const result = await probe()
    if (result) return result
  }
  throw new Error('word of the copies never arrived')
}

/** Asks for one of `paths` after another, until one is a hit in `holder`. Gives that reply. */
export function untilServedBy(site, holder, colo, paths) {
  return probed(async () => {
    const reply = await site.get(paths.pop(), { colo })
    return shieldsOf(reply)[0] === `${holder} hit` && reply
  })
}

/** Objects that AMS has fetched, and of whose copies in weur eeur has heard. */
export async function knownToNeighbour(site, count) {
  const paths = await stock(site, 'AMS', count)
  // Word travels in order, so these prove the earlier ones.
  await untilServedBy(site, 'weur', 'WAW', await stock(site, 'AMS'))
  return paths
}

/** The calls, as `CALLER CALLEE`, with which a miss looks for a copy. */
export async function questionsOfAMiss(site, colo) {
  // Nothing is stored, so no news follows the request.
  const path = site.origin.serve({ headers: { 'cache-control': 'no-store' } })
  const before = await site.controls.meters()
  await site.get(path, { colo })
  const calls = Object.entries(await site.controls.meters()).flatMap(([caller, meter]) =>
    Object.entries(meter).flatMap(([name, count]) => {
      const callee = /^call (.*)\/0 cooperate$/.exec(name)?.[1]
      return callee ? Array(count - (before[caller][name] ?? 0)).fill(`${caller} ${callee}`) : []
    }),
  )
  return calls.sort()
}
