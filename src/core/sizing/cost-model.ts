import type { Step } from './hit-curve.ts'
import {
  type Bill,
  chargeFor,
  gbSecondsOf,
  MONTH_MS,
  monthlyBill,
  type Prices,
  type Usage,
} from './prices.ts'

/** All the requests of a log, and the time they took. */
export interface Traffic {
  requests: number
  bytes: number
  /** The sum of the requests' own miss costs. */
  cost: number
  spanMs: number
}

/** Dollars that a miss costs at the origin. The three parts add up. */
export interface MissPrices {
  perRequest: number
  perGB: number
  /** For each unit of the cost that a request carries. */
  perCostUnit: number
}

/** Dollars a month for a capacity in bytes. It must never decrease; Infinity marks what cannot be had. */
export type StorageCost = (capacity: number) => number

export interface StorageTerms {
  /** For having a cache at all. */
  fixed?: number
  perGB?: number
  /** The cheapest tier that is large enough is paid. Nothing above the largest is on offer. */
  tiers?: { upTo: number; dollars: number }[]
}

/** Dollars a month. */
export interface MonthlyCost {
  cache: number
  origin: number
  total: number
}

export interface CostModel {
  /** Runs for every step of a curve, so it allocates nothing. */
  total(step: Readonly<Step>): number
  split(step: Readonly<Step>): MonthlyCost
  /** Cloudflare's bill, unless the user gave storage prices of their own. */
  bill(step: Readonly<Step>): Bill | undefined
  /** The share of the origin's cost that the hits save. */
  costHitRate(step: Readonly<Step>): number
}

export const GB = 1e9

/** What a log cannot tell about a deployment. */
export const ASSUMED = {
  /** A common list price for traffic out of a cloud. */
  egressPerGB: 0.09,
  cpuMsPerRequest: 1,
  rowsReadPerHit: 2,
  /** An object's row and its first chunk, each written once and deleted once. */
  rowsWrittenPerMiss: 4,
  /** Further chunks of about 1 MB, likewise. */
  rowsWrittenPerMissedByte: 2 / 1e6,
  /** The most that one Durable Object can store. */
  bytesPerShard: 10 * GB,
}

export function storageCost({ fixed = 0, perGB = 0, tiers }: StorageTerms): StorageCost {
  return (capacity) => {
    if (capacity === 0) return 0
    let tier = tiers ? Number.POSITIVE_INFINITY : 0
    for (const { upTo, dollars } of tiers ?? []) if (capacity <= upTo) tier = Math.min(tier, dollars)
    return fixed + (capacity / GB) * perGB + tier
  }
}

export function missCost(prices: MissPrices, requests: number, bytes: number, cost: number): number {
  return requests * prices.perRequest + (bytes / GB) * prices.perGB + cost * prices.perCostUnit
}

/** Prices one cache that takes all the traffic: a shield on Cloudflare, or any `storage` in its place. */
export function costModel(
  traffic: Traffic,
  miss: MissPrices,
  prices: Prices,
  storage?: StorageCost,
): CostModel {
  const { requests, bytes, cost } = traffic
  const perMonth = MONTH_MS / traffic.spanMs
  const uncached = missCost(miss, requests, bytes, cost)
  const saved = (step: Step): number => missCost(miss, step.hits, step.hitBytes, step.hitCost)
  const origin = (step: Step): number => Math.max(0, uncached - saved(step)) * perMonth

  const steady: Partial<Usage> = {
    workerRequests: requests * perMonth,
    cpuMs: requests * perMonth * ASSUMED.cpuMsPerRequest,
    durableRequests: requests * perMonth,
  }
  const steadyDollars = monthlyBill(steady, prices).total
  const awake = (step: Step): number =>
    Math.max(1, Math.ceil(step.capacity / ASSUMED.bytesPerShard)) * gbSecondsOf(MONTH_MS)
  const rowsRead = (step: Step): number => step.hits * ASSUMED.rowsReadPerHit * perMonth
  const rowsWritten = (step: Step): number => {
    if (step.capacity === 0) return 0
    const firstRows = (requests - step.hits) * ASSUMED.rowsWrittenPerMiss
    return (firstRows + (bytes - step.hitBytes) * ASSUMED.rowsWrittenPerMissedByte) * perMonth
  }
  const cache = (step: Step): number =>
    storage
      ? storage(step.capacity)
      : steadyDollars +
        chargeFor(awake(step), prices.durableGbSeconds) +
        chargeFor(rowsRead(step), prices.rowsRead) +
        chargeFor(rowsWritten(step), prices.rowsWritten) +
        chargeFor(step.capacity, prices.bytesStored)
  const usage = (step: Step): Partial<Usage> => ({
    ...steady,
    durableGbSeconds: awake(step),
    rowsRead: rowsRead(step),
    rowsWritten: rowsWritten(step),
    bytesStored: step.capacity,
  })

  return {
    total: (step) => cache(step) + origin(step),
    split: (step) => ({ cache: cache(step), origin: origin(step), total: cache(step) + origin(step) }),
    bill: (step) => (storage ? undefined : monthlyBill(usage(step), prices)),
    costHitRate: (step) => (uncached > 0 ? saved(step) / uncached : 0),
  }
}
