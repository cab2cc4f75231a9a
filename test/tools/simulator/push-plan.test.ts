import { expect, it } from 'vitest'
import { type Order, planPush } from '../../../src/core/placement/push-plan.ts'
import { simulatedSettings } from '../../../src/tools/simulator/scenario.ts'

const settings = simulatedSettings({ 'push.shared': 'off' })

/** Two nodes hold an object that had 14 requests; `wnam` asked for it too, and `oc` did not. */
function ordersFor(size: number, appetite: number): Order[] {
  const copy = { size, version: 'a', bornAt: 0, expiresAt: 1e9, fresh: true, refreshable: true }
  const surveys = [
    { node: 'weur', appetite, sightings: [{ id: 1, demand: 6, copy }] },
    { node: 'enam', appetite, sightings: [{ id: 1, demand: 6, copy }] },
    { node: 'wnam', appetite, sightings: [{ id: 1, demand: 2 }] },
    { node: 'oc', appetite, sightings: [] },
  ]
  return planPush(surveys, settings, { bytes: 1e9, orders: 10 }, 0).sort((a, b) => a.to.localeCompare(b.to))
}

it('an object with enough requests for its size competes for room and is offered to edges', () => {
  expect(ordersFor(3000, 0.5)).toMatchObject([
    { to: 'enam', kind: 'offer' },
    { to: 'oc', kind: 'pull', expected: 3.5 },
    { to: 'weur', kind: 'offer' },
    { to: 'wnam', kind: 'pull', expected: 2 },
  ])
})

it('a larger one goes only to free room, and not to a node that wastes its pushes', () => {
  expect(ordersFor(4000, 1)).toMatchObject([{ to: 'oc', kind: 'pull', expected: 0 }])
  expect(ordersFor(4000, 0.5)).toEqual([])
})

it('an object is refreshed only if its present copies have had sixteen requests', () => {
  const refreshes = (uses: number, demand: number): number => {
    const copy = { size: 1, version: 'a', bornAt: 0, expiresAt: 5000, fresh: true, uses, refreshable: true }
    const surveys = [{ node: 'weur', appetite: 1, sightings: [{ id: 1, demand, copy }] }]
    return planPush(surveys, settings, { bytes: 1e9, orders: 10 }, 4000).length
  }
  expect([refreshes(15, 1500), refreshes(16, 16)]).toEqual([0, 1])
})
