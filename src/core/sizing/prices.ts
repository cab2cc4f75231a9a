/** What a deployment uses in one month, summed over all its Workers and Durable Objects. */
export interface Usage {
  workerRequests: number
  cpuMs: number
  /** Each call to a Durable Object, and each alarm. */
  durableRequests: number
  /** Time that Durable Objects spend awake; see `gbSecondsOf`. */
  durableGbSeconds: number
  rowsRead: number
  /** Index rows, deletes and setting an alarm count too. */
  rowsWritten: number
  /** The mean over the month. */
  bytesStored: number
}

export type Meter = keyof Usage

/** Past the `included` amount, every `per` units cost `dollars`. */
export interface Price {
  included: number
  dollars: number
  per: number
  /** What is past `included` is first rounded up to a multiple of this. Absent or 0: not rounded. */
  roundUpTo?: number
}

export interface Prices extends Record<Meter, Price> {
  /** Dollars a month whatever is used. */
  subscription: number
}

/** The Workers Paid plan, in US dollars a month. Every bill and piece of advice starts from this table. */
export const CLOUDFLARE_PRICES: Prices = {
  subscription: 5,
  workerRequests: { included: 10e6, dollars: 0.3, per: 1e6 },
  cpuMs: { included: 30e6, dollars: 0.02, per: 1e6 },
  durableRequests: { included: 1e6, dollars: 0.15, per: 1e6, roundUpTo: 1e6 },
  durableGbSeconds: { included: 400e3, dollars: 12.5, per: 1e6, roundUpTo: 1e6 },
  rowsRead: { included: 25e9, dollars: 0.001, per: 1e6, roundUpTo: 1e6 },
  rowsWritten: { included: 50e6, dollars: 1, per: 1e6, roundUpTo: 1e6 },
  bytesStored: { included: 5e9, dollars: 0.2, per: 1e9 },
}

export type Plan = 'paid' | 'free'

/** What the Free plan allows in a day. Past any of these it fails requests, and bills nothing. */
const FREE_EACH_DAY: Partial<Usage> = {
  workerRequests: 100_000,
  durableRequests: 100_000,
  durableGbSeconds: 13_000,
  rowsRead: 5e6,
  rowsWritten: 100_000,
}
const FREE_BYTES_STORED = 5e9
const DAYS_A_MONTH = 30

export const METER_LABELS: Record<Meter, string> = {
  workerRequests: 'Worker requests',
  cpuMs: 'Worker CPU (ms)',
  durableRequests: 'Durable Object requests',
  durableGbSeconds: 'Durable Object duration (GB-s)',
  rowsRead: 'Rows read',
  rowsWritten: 'Rows written',
  bytesStored: 'Bytes stored',
}

export const MONTH_MS = DAYS_A_MONTH * 86_400_000

const METERS = Object.keys(METER_LABELS) as Meter[]
const BILLED_GB_PER_OBJECT = 0.128

export interface BillItem {
  meter: Meter
  label: string
  used: number
  included: number
  dollars: number
}

export interface Bill {
  subscription: number
  items: BillItem[]
  total: number
}

/** An awake Durable Object is billed as 128 MB, whatever it really holds. */
export function gbSecondsOf(awakeMs: number): number {
  return (awakeMs / 1000) * BILLED_GB_PER_OBJECT
}

export function chargeFor(used: number, price: Price): number {
  const { included, roundUpTo, per, dollars } = price
  const excess = Math.max(0, used - included)
  return ((roundUpTo ? Math.ceil(excess / roundUpTo) * roundUpTo : excess) / per) * dollars
}

/** Scales what was counted over `spanMs` to a month. Bytes stored are a level, so they stay as they are. */
export function monthlyUsage(counted: Partial<Usage>, spanMs: number): Usage {
  const scale = spanMs > 0 ? MONTH_MS / spanMs : 0
  const usage = {} as Usage
  for (const meter of METERS) usage[meter] = (counted[meter] ?? 0) * (meter === 'bytesStored' ? 1 : scale)
  return usage
}

/** The itemised bill for a month's usage. A meter that is left out counts as unused. */
export function monthlyBill(usage: Partial<Usage>, prices: Prices = CLOUDFLARE_PRICES): Bill {
  const items = METERS.map((meter): BillItem => {
    const used = usage[meter] ?? 0
    const price = prices[meter]
    return {
      meter,
      label: METER_LABELS[meter],
      used,
      included: price.included,
      dollars: chargeFor(used, price),
    }
  })
  const total = items.reduce((sum, item) => sum + item.dollars, prices.subscription)
  return { subscription: prices.subscription, items, total }
}

/** The usage at `peak` times the traffic. The `idle` part, which there is with no traffic, does not grow. */
export function atPeak(usage: Usage, idle: Partial<Usage>, peak: number): Usage {
  const busy = { ...usage }
  for (const meter of METERS) {
    if (meter !== 'bytesStored') busy[meter] += Math.max(0, usage[meter] - (idle[meter] ?? 0)) * (peak - 1)
  }
  return busy
}

/** Whether a month's usage fits the Free plan on a day with `peak` times the mean traffic. */
export function fitsFreePlan(usage: Usage, peak = 1): boolean {
  const fits = (meter: Meter): boolean =>
    (usage[meter] / DAYS_A_MONTH) * peak <= (FREE_EACH_DAY[meter] ?? Number.POSITIVE_INFINITY)
  return METERS.every(fits) && usage.bytesStored <= FREE_BYTES_STORED
}
