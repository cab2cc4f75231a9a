import { expect, test } from 'vitest'
import { planHierarchy, presentValue } from '../../../src/core/sizing/hierarchy.ts'
import { seededRandom } from '../../../src/core/util/random.ts'

const counts = new Uint32Array(200).map((_, rank) => Math.ceil(5000 / (rank + 1) ** 1.5))
const population = { counts, sizes: new Float64Array(200).map((_, rank) => 1 + (rank % 7)), scale: 1 }
const requests = counts.reduce((sum, count) => sum + count)
const MODEL = {
  children: 10,
  requestRate: 100,
  childStorage: 1,
  parentStorage: 1,
  childBandwidth: 0.5,
  parentBandwidth: 2,
  parentFixed: 0,
}

test('the central plan puts each object where it costs least, and no other plan beats it', () => {
  const verdicts = new Set()
  for (let seed = 0; seed < 200; seed++) {
    const random = seededRandom(seed)
    const price = () => (random() < 0.1 ? 0 : 10 ** (2 * random() - 1))
    const model = {
      ...MODEL,
      children: 1 + Math.floor(random() * 12),
      childStorage: price(),
      parentStorage: price(),
      childBandwidth: price(),
      parentBandwidth: price(),
    }
    const least = population.sizes.reduce((sum, size, object) => {
      const flow = (model.children * model.requestRate * counts[object]) / requests
      const atParent = model.parentStorage + flow * model.childBandwidth
      const nowhere = flow * (model.parentBandwidth + model.childBandwidth)
      return sum + size * Math.min(model.children * model.childStorage, atParent, nowhere)
    }, 0)
    const { central, decentralised, withoutParent, parentPays, breakEvenChildren } = planHierarchy(
      model,
      population,
    )
    expect(central.cost).toBeCloseTo(least, 6)
    expect(Math.min(decentralised.cost, withoutParent.cost)).toBeGreaterThan(least - 1e-6)
    if (parentPays) expect(model.children).toBeGreaterThan(breakEvenChildren)
    verdicts.add(parentPays)
  }
  expect(verdicts.size).toBe(2)
})

test('with equal storage prices, a parent needs more children than the ratio of bandwidth prices plus one', () => {
  expect(planHierarchy({ ...MODEL, childBandwidth: 8 }, population).breakEvenChildren).toBe(5)
})

test('with many children, caches that mind only themselves reach the central plan', () => {
  const { central, decentralised } = planHierarchy({ ...MODEL, children: 10_000 }, population)
  expect(decentralised.thresholds.children).toBe(1 / 50)
  expect([decentralised.children, decentralised.parent]).toEqual([central.children, central.parent])
})

test('a parent stops paying when its fixed cost passes what it saves', () => {
  const { central, withoutParent } = planHierarchy(MODEL, population)
  const pays = (share) =>
    planHierarchy({ ...MODEL, parentFixed: share * (withoutParent.cost - central.cost) }, population)
      .parentPays
  expect([pays(0.99), pays(1.01)]).toEqual([true, false])
})

test('present values', () => {
  expect(presentValue(37, 0.05)).toBeCloseTo(740)
  expect(presentValue(100, 0.1, 2)).toBeCloseTo(100 / 1.1 + 100 / 1.21)
  expect(presentValue(100, 0, 3)).toBe(300)
})
