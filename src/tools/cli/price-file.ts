import * as v from 'valibot'
import { CLOUDFLARE_PRICES, METER_LABELS, type Meter, type Prices } from '../../core/sizing/prices.ts'
import { messageOf } from '../../core/util/errors.ts'
import { readTextFile } from './text-file.ts'

const amount = v.pipe(v.number(), v.finite(), v.minValue(0))
const price = v.partial(
  v.strictObject({ included: amount, dollars: amount, per: v.pipe(amount, v.gtValue(0)), roundUpTo: amount }),
)
const meters = Object.keys(METER_LABELS) as Meter[]
const changes = v.partial(v.strictObject({ subscription: amount, ...v.entriesFromList(meters, price) }))

/** Cloudflare's prices, with the entries that a JSON file changes. */
export function readPriceFile(path: string): Prices {
  try {
    const parsed = v.safeParse(changes, JSON.parse(readTextFile(path)))
    if (!parsed.success) {
      const [issue] = parsed.issues
      const unknown = issue.expected === 'never' && `unknown name (the meters are ${meters.join(', ')})`
      throw new Error(`${v.getDotPath(issue) ?? 'the whole file'}: ${unknown || issue.message}`)
    }
    const prices = {
      ...CLOUDFLARE_PRICES,
      subscription: parsed.output.subscription ?? CLOUDFLARE_PRICES.subscription,
    }
    for (const meter of meters) prices[meter] = { ...prices[meter], ...parsed.output[meter] }
    return prices
  } catch (error) {
    const missing = (error as NodeJS.ErrnoException).code === 'ENOENT'
    throw new Error(`${path}: ${missing ? 'no such file' : messageOf(error)}`)
  }
}
