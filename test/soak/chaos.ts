import { LOOKUPS } from '../../src/core/settings/schema.ts'
import { DIRECTORIES, MAX_LAG, SHIELDS } from '../support/fleet.ts'

const MODES = ['fail', 'hang', 'overload', 'slow', 'lose-reply']
const TARGETS = [...SHIELDS, ...DIRECTORIES, 'shield/enam/*', 'shield/*', 'directory/*', 'purge-log']

/** The things that go wrong, or change, while the clients are at work. Each call does one. */
export function chaosOf({ site, catalogue, dice, mood, tally }) {
  const { controls } = site
  const fault = () => {
    const mode = dice.pick(MODES)
    tally(`fault ${mode}`)
    return { objects: dice.pick(TARGETS), mode, ms: 300, share: dice.pick([1, 1, 0.3]) }
  }
  const changeAndPurge = async () => {
    const object = catalogue.pick(dice)
    // Purged, it would no longer be a stale copy that every edge is known to have.
    if (object.kind === 'fallback') return
    const version = ++object.version
    const { status } = await site.admin('POST', 'purge', { urls: [site.fleet.url + object.path] })
    tally(status === 200 ? 'purges' : 'purges refused')
    await controls.advance(MAX_LAG)
    if (status === 200) object.oldest = version
  }
  const events = [
    [5, () => controls.inject(fault(), ...dice.list(2, fault))],
    [4, () => controls.inject().then(() => controls.advance(31_000))],
    [
      5,
      () => controls.crash(dice.pick([...SHIELDS, ...DIRECTORIES, 'purge-log'])).then(() => tally('crashes')),
    ],
    [1, () => controls.restartEdge(dice.pick(site.colos)).then(() => tally('edge restarts'))],
    [2, () => controls.set({ droppedWrites: dice.pick([0, 0.3, 1]) })],
    [3, () => Object.assign(mood, { share: dice.pick([0, 0.1, 0.3]) })],
    [4, changeAndPurge],
    // A round fails, and says so, while the purge log is down.
    [1, () => void controls.cron().catch(() => tally('rounds failed'))],
    [1, () => site.admin('PATCH', 'settings', { lookup: dice.chance(0.4) ? 'hints' : dice.pick(LOOKUPS) })],
  ].flatMap(([weight, event]) => Array(weight).fill(event))
  return async () => void (await dice.pick(events)())
}
