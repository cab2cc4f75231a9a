// The two-level model of Kelly and Reeves, "Optimal Web Cache Sizing", section 2; equation numbers are theirs.

/** All costs are on one footing: all present values, or all for the same period. */
export interface HierarchyModel {
  children: number
  /** Requests a second at each child. */
  requestRate: number
  /** Dollars a byte. */
  childStorage: number
  parentStorage: number
  /** Dollars per byte per second, from a child to the parent and from the parent to the origin. */
  childBandwidth: number
  parentBandwidth: number
  /** Dollars for having a parent at all. */
  parentFixed: number
}

/** The least share of all requests that earns an object a place at each level. */
export interface Thresholds {
  children: number
  parent: number
}

export interface Holding {
  objects: number
  bytes: number
  requestShare: number
}

export interface Plan {
  thresholds: Thresholds
  /** What each one of the children holds. */
  children: Holding
  parent: Holding
  nowhere: Holding
  cost: number
}

export interface HierarchyPlans {
  central: Plan
  /** Each cache minds only its own costs. */
  decentralised: Plan
  withoutParent: Plan
  /** A parent can pay only with more children than this (equation 5; 6 if storage costs the same). */
  breakEvenChildren: number
  parentPays: boolean
}

export interface Population {
  counts: Uint32Array
  sizes: Float64Array
  /** How many objects each one stands for, in a sample. */
  scale: number
}

/** What a payment at the end of each year is worth today, for ever or for so many years. */
export function presentValue(yearly: number, interest: number, years = Number.POSITIVE_INFINITY): number {
  return interest === 0 ? yearly * years : (yearly / interest) * (1 - (1 + interest) ** -years)
}

/** The popularity at which `cost` is repaid. A tie goes to the cache nearer the reader. */
function repaidAt(cost: number, savingPerShare: number): number {
  return cost <= 0 ? 0 : cost / savingPerShare
}

function planFor(model: HierarchyModel, population: Population, thresholds: Thresholds): Plan {
  const { counts, sizes, scale } = population
  const requests = counts.reduce((sum, count) => sum + count, 0) * scale
  const empty = (): Holding => ({ objects: 0, bytes: 0, requestShare: 0 })
  const [children, parent, nowhere] = [empty(), empty(), empty()]
  let bandwidthCost = 0
  for (let object = 0; object < counts.length; object++) {
    const share = (counts[object] as number) / requests
    const bytes = (sizes[object] as number) * scale
    const holding = share >= thresholds.children ? children : share >= thresholds.parent ? parent : nowhere
    holding.objects += scale
    holding.bytes += bytes
    holding.requestShare += share * scale
    const flow = model.children * model.requestRate * share * bytes
    if (holding !== children) bandwidthCost += flow * model.childBandwidth
    if (holding === nowhere) bandwidthCost += flow * model.parentBandwidth
  }
  const childrenCost = model.children * children.bytes * model.childStorage
  const parentCost = parent.objects > 0 ? model.parentFixed + parent.bytes * model.parentStorage : 0
  return { thresholds, children, parent, nowhere, cost: childrenCost + parentCost + bandwidthCost }
}

/** Where each object belongs, if requests are independent and every child sees the same popularity. */
export function planHierarchy(model: HierarchyModel, population: Population): HierarchyPlans {
  const { children, requestRate, childStorage, parentStorage, childBandwidth, parentBandwidth } = model
  const totalRate = children * requestRate
  const childrenBeatParent = repaidAt(children * childStorage - parentStorage, totalRate * childBandwidth) // 1, 3
  const childrenBeatNothing = repaidAt(childStorage, requestRate * (parentBandwidth + childBandwidth)) // 2
  const parentBeatsNothing = repaidAt(parentStorage, totalRate * parentBandwidth) // 4, 9
  const childAlone = repaidAt(childStorage, requestRate * childBandwidth) // 7, 8

  const plan = (thresholds: Thresholds): Plan => planFor(model, population, thresholds)
  const central = plan({
    children: Math.max(childrenBeatParent, childrenBeatNothing),
    parent: parentBeatsNothing,
  })
  const withoutParent = plan({ children: childrenBeatNothing, parent: Number.POSITIVE_INFINITY })
  return {
    central,
    decentralised: plan({ children: childAlone, parent: parentBeatsNothing }),
    withoutParent,
    breakEvenChildren: repaidAt(
      repaidAt(parentStorage * childBandwidth, parentBandwidth) + parentStorage,
      childStorage,
    ),
    parentPays: central.parent.objects > 0 && central.cost < withoutParent.cost,
  }
}
