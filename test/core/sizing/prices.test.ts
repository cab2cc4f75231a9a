import { expect, test } from 'vitest'
import { gbSecondsOf, MONTH_MS, monthlyBill, monthlyUsage } from '../../../src/core/sizing/prices.ts'

test('usage within the included amounts costs the subscription alone', () => {
  expect(monthlyBill({ workerRequests: 10e6, bytesStored: 5e9 }).total).toBe(5)
})

test('each meter is charged past its included amount', () => {
  const bill = monthlyBill({
    workerRequests: 110e6,
    cpuMs: 130e6,
    durableRequests: 21e6,
    durableGbSeconds: 2.4e6,
    rowsRead: 26e9,
    rowsWritten: 57e6,
    bytesStored: 25e9,
  })
  expect(bill.items.map((item) => item.dollars)).toEqual([30, 2, 3, 25, 1, 7, 4])
  expect(bill.total).toBe(77)
})

test("Durable Object usage past the included amount is rounded up to whole millions, and a Worker's is not", () => {
  const { items } = monthlyBill({
    workerRequests: 10.5e6,
    durableRequests: 3.75e6,
    durableGbSeconds: 552_960,
    rowsWritten: 50e6 + 1,
  })
  expect(items.map((item) => item.dollars.toFixed(2))).toEqual([
    '0.15',
    '0.00',
    '0.45',
    '12.50',
    '0.00',
    '1.00',
    '0.00',
  ])
})

test('counts scale to a month, and bytes stored do not', () => {
  const usage = monthlyUsage({ rowsWritten: 10, bytesStored: 7 }, 86_400_000)
  expect(usage).toMatchObject({ rowsWritten: 300, bytesStored: 7, cpuMs: 0 })
})

test('an object that never sleeps uses 331,776 GB-s a month', () => {
  expect(gbSecondsOf(MONTH_MS)).toBeCloseTo(331_776)
})
