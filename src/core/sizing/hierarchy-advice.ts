import { GB, type MissPrices, missCost, type Traffic } from './cost-model.ts'
import { type HierarchyPlans, type Population, planHierarchy, presentValue } from './hierarchy.ts'
import { gbSecondsOf, MONTH_MS, type Price, type Prices } from './prices.ts'

/** The hierarchy's prices as they are quoted, in dollars. */
export interface HierarchyTerms {
  children: number
  childStoragePerGBMonth: number
  parentStoragePerGBMonth: number
  /** For traffic between a child and the parent. */
  linkPerGB: number
  parentFixedPerMonth: number
  /** For the parent's purchase or installation. */
  parentSetup: number
  /** Yearly, as a fraction. */
  interest: number
  /** The horizon of the present value; for ever if undefined. */
  years: number | undefined
}

/** Each plan's `cost` is a present value; dividing it by `monthsOfValue` gives dollars a month. */
export interface HierarchyAdvice extends HierarchyPlans {
  terms: HierarchyTerms
  monthsOfValue: number
}

const unitPrice = ({ dollars, per }: Price): number => dollars / per

/** Regional shields under a root shield, past the plan's included amounts. */
function termsOnCloudflare(traffic: Traffic, prices: Prices, given: Partial<HierarchyTerms>): HierarchyTerms {
  const storage = unitPrice(prices.bytesStored) * GB
  // Bytes between Durable Objects are free but calls are not, so a call's price is spread over a mean reply.
  const link = (unitPrice(prices.durableRequests) * traffic.requests * GB) / Math.max(1, traffic.bytes)
  return {
    children: given.children ?? 6,
    childStoragePerGBMonth: given.childStoragePerGBMonth ?? storage,
    parentStoragePerGBMonth: given.parentStoragePerGBMonth ?? storage,
    linkPerGB: given.linkPerGB ?? link,
    parentFixedPerMonth:
      given.parentFixedPerMonth ?? unitPrice(prices.durableGbSeconds) * gbSecondsOf(MONTH_MS),
    parentSetup: given.parentSetup ?? 0,
    interest: given.interest ?? 0.05,
    years: given.years,
  }
}

/** Spreads the traffic evenly over the children, and turns monthly prices into the model's present values. */
export function adviseHierarchy(
  population: Population,
  traffic: Traffic,
  pricing: { prices: Prices; miss: MissPrices },
  given: Partial<HierarchyTerms> = {},
): HierarchyAdvice {
  const terms = termsOnCloudflare(traffic, pricing.prices, given)
  const monthsOfValue = presentValue(12, terms.interest, terms.years)
  const perByte = (monthlyPerGB: number): number => (monthlyPerGB / GB) * monthsOfValue
  const perByteASecond = (perGB: number): number => perByte(perGB) * (MONTH_MS / 1000)
  const uncached = missCost(pricing.miss, traffic.requests, traffic.bytes, traffic.cost)
  const model = {
    children: terms.children,
    requestRate: traffic.requests / (traffic.spanMs / 1000) / terms.children,
    childStorage: perByte(terms.childStoragePerGBMonth),
    parentStorage: perByte(terms.parentStoragePerGBMonth),
    childBandwidth: perByteASecond(terms.linkPerGB),
    parentBandwidth: perByteASecond((uncached * GB) / Math.max(1, traffic.bytes)),
    parentFixed: terms.parentSetup + terms.parentFixedPerMonth * monthsOfValue,
  }
  return { terms, monthsOfValue, ...planHierarchy(model, population) }
}
